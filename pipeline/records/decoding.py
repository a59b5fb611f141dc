"""From bytes to text."""

import codecs
import re

from pipeline.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman", "cp932", "gb18030", "cp949"]
_WESTERN = re.compile("[àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ€£°ºªµ§±²½–—‘’“”´«»¿¡\xa0]", re.IGNORECASE)


def _code_page(data: bytes) -> str:
    """Detectors guess wildly from a few accents, so Western text is recognised first."""
    sample = b"\n".join([line for line in data[: 2**24].splitlines() if not line.isascii()][:2000])
    text = sample.decode("cp1252", "replace")
    if _WESTERN.sub("", text).isascii() and not re.search(r"[^\x00-\x7f]{4}", text):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def decode(name: str, data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and a warning if its encoding had to be guessed."""
    warning = None
    encoding = next((marked for mark, marked in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None:
        head = data[:2000]
        if head.count(0) > len(head) / 4:
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        else:
            encoding = "utf-8"
            loose = "" if data.isascii() else data.decode("utf-8", "replace")
            broken = loose.count("\ufffd")
            if broken > len(loose) - len(loose.encode("ascii", "ignore")) - broken:
                encoding = _code_page(data)
                warning = f"{name} is not UTF-8, and was read as {encoding}. If its accents look wrong, set `encoding`."
    try:
        text = data.decode(encoding).replace("\ufeff", "").rstrip("\x1a")
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"{name}, line {line}: this is not {encoding} text. The file is damaged or cut short, "
            "or `encoding` must be set."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name} is not a text file or a workbook, or it is damaged: line {line} has a NUL character. "
            "Export it again as CSV or .xlsx."
        )
    return text, warning
