"""Excel and OpenDocument workbooks as sheets.

calamine reads an error value, and a formula that was never computed, as an empty cell. An empty cell has a meaning,
such as "no limit", so those cells are turned into text before it sees them.
"""

import io
import re
import struct
import zipfile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pipeline.records.cells import UNCOMPUTED, Sheet, cell_text, frame_of, gather
from pipeline.records.sizes import check_size, fits

_TAG = rb"(?:\w+:)?"  # some writers give every tag a prefix
_CELL = re.compile(rb"<(%sc)\b([^<>]*?)(?<!/)>((?:[^<]++|<(?!/?\1\b))*+)</\1>" % _TAG)
_VALUE = re.compile(rb"<%sv>([^<]*)<" % _TAG)
_FORMULA = re.compile(rb"<%sf[ />]" % _TAG)
_LONG_NUMBER = re.compile(rb"v>\d{16,}<")
_ODS_CELL = re.compile(rb'<table:table-cell\b[^<>]*?(?:table:formula=|value-type="error")[^<>]*?(?=/?>)')
_XLS_SHEET = b"\x09\x08\x10\x00\x00\x06"
_XLS_ERROR = re.compile(  # a BOOLERR or FORMULA record that holds an error, with its row and column
    rb"\x05\x02\x08\x00(.{4})..[\x00-\x2a]\x01|\x06\x00.\x00(.{4})..\x02\x00[\x00-\x2a]\x00\x00\x00\xff\xff", re.DOTALL
)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))


def _check_extent(name: str, xml: bytes) -> None:
    """By the cells that hold something. A sheet's stated size also counts those that are only formatted."""

    def extent(rows: list[bytes], columns: list[bytes]) -> tuple[int, int]:
        return max(map(int, rows), default=0), max(map(_column_number, set(columns)), default=26)

    if not fits(*extent(re.findall(rb'row r="(\d{1,9})"', xml), re.findall(rb' r="([A-Z]{2,5})\d', xml))):
        filled = (re.search(rb'\br="([A-Z]{1,5})(\d{1,9})"', cell[2]) for cell in _CELL.finditer(xml) if cell[3])
        places = [place for place in filled if place]
        check_size(name, *extent([place[2] for place in places], [place[1] for place in places]))


def _plain_xlsx(xml: bytes, never_computed: bool) -> bytes:
    """`never_computed` is a writer's note that the 0 beside each formula only holds the place of its value."""

    def plain(cell: re.Match[bytes]) -> bytes:
        tag, attributes, content = cell.groups()
        value = found[1] if (found := _VALUE.search(content)) else b""
        if _FORMULA.search(content) and b't="str"' not in attributes and value in (b"", b"0" * never_computed):
            value = UNCOMPUTED.encode()
        elif b't="e"' in attributes:
            value = value or b"#VALUE!"
        elif not (len(value) > 15 and value.isdigit()):  # a float cannot hold so long an id
            return cell[0]
        attributes, v = re.sub(rb'\st="\w*"', b"", attributes), tag[:-1] + b"v"
        return b'<%s%s t="str"><%s>%s</%s></%s>' % (tag, attributes, v, value, v, tag)

    suspect = b't="e"' in xml or b"f>" in xml or b"<f " in xml or _LONG_NUMBER.search(xml)
    return _CELL.sub(plain, xml) if suspect else xml


def _plain_ods(xml: bytes) -> bytes:
    def plain(cell: re.Match[bytes]) -> bytes:
        failed = b'value-type="error"' in cell[0]
        if not failed and b"office:value-type=" in cell[0]:
            return cell[0]
        bare = re.sub(rb'\soffice:(?:value-type|string-value|value)="[^"]*"', b"", cell[0])
        return bare + b' office:value-type="string" office:string-value="%s"' % (
            b"#VALUE!" if failed else UNCOMPUTED.encode()
        )

    return _ODS_CELL.sub(plain, xml) if b"table:formula=" in xml or b'"error"' in xml else xml


def _plain_archive(name: str, data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(name, 0, 0, sum(member.file_size for member in archive.infolist()))
        members, changed = archive.namelist(), {}
        stale = "xl/workbook.xml" in members and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        for member in members:
            if member == "content.xml":
                plain = _plain_ods(xml := archive.read(member))
            elif member.startswith("xl/worksheets/") and member.endswith(".xml"):
                _check_extent(name, xml := archive.read(member))
                plain = _plain_xlsx(xml, stale and not re.search(rb"(?:</f>|<f [^<>]*/>)<v>(?!0?<)", xml))
            else:
                continue
            if plain != xml:
                changed[member] = plain
        if not changed:
            return data
        with zipfile.ZipFile(rewritten := io.BytesIO(), "w") as copy:
            for member in dict.fromkeys(members):
                copy.writestr(member, changed.get(member) or archive.read(member))
        return rewritten.getvalue()


def _xls_errors(data: bytes) -> list[list[tuple[int, int]]]:
    """For each sheet of an old workbook, the row and column of each error value."""
    sheets = [part for part in data.split(_XLS_SHEET)[1:] if part.startswith(b"\x10\x00")]
    return [[struct.unpack("<HH", own[1] or own[2]) for own in _XLS_ERROR.finditer(sheet)] for sheet in sheets]


def workbook_sheets(name: str, data: bytes) -> list[Sheet]:
    zipped = data.startswith(b"PK")
    book = CalamineWorkbook.from_filelike(io.BytesIO(_plain_archive(name, data) if zipped else data))
    errors, sheets = iter([] if zipped else _xls_errors(data)), []
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        check_size(name, *(last + 1 for last in sheet.end or (0, 0)))
        rows = sheet.to_python(skip_empty_area=False)
        for row, column in next(errors, []):
            if row < len(rows) and column < len(rows[row]) and rows[row][column] == "":
                rows[row][column] = "#VALUE!"
        columns, widths = gather(name, ([cell_text(cell) for cell in row] for row in rows))
        sheets.append(Sheet(about.name, frame_of(columns), widths, hidden=about.visible != SheetVisibleEnum.Visible))
    return sheets
