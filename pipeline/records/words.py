"""Compare words as people mean them, whatever their case, accents and punctuation."""

import re
import tomllib
import unicodedata
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TEXT = pd.StringDtype("pyarrow")


def fold(text: str) -> str:
    """Lower case, with no accents, and single spaces for everything between words."""
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.category(c).startswith("M")
    )
    return " ".join(re.findall(r"[^\W_]+", plain.lower().replace("ß", "ss")))


def fold_all(texts: pd.Series) -> pd.Series:
    """`fold` for a whole column."""
    column = pa.array(texts.astype(TEXT))
    if not pc.all(pc.string_is_ascii(column)).as_py():
        column = pc.replace_substring_regex(pc.utf8_normalize(column, "NFKD"), r"\p{M}", "")
    column = pc.replace_substring(pc.utf8_lower(column), "ß", "ss")
    column = pc.utf8_trim(pc.replace_substring_regex(column, r"[^\p{L}\p{N}]+", " "), " ")
    return pd.Series(pd.array(column, dtype=TEXT), index=texts.index)


def once_each(column: pd.Series, convert: Callable[[pd.Series], Any]) -> Any:
    """`convert(column)`, computed once for each distinct value. Exports repeat themselves a great deal."""
    codes, distinct = pd.factorize(column)
    return convert(pd.Series(distinct)).take(codes).set_axis(column.index)


@cache
def word_file(name: str) -> dict[str, Any]:
    """A file of `vocabulary/`, by its path from there."""
    return tomllib.loads(files(__package__).joinpath(f"vocabulary/{name}").read_text("utf-8"))


@cache
def vocabulary(section: str) -> dict[str, list[str]]:
    """One section of every file in `vocabulary/`, merged: each meaning with its folded words."""
    merged: dict[str, list[str]] = {}
    for file in sorted(files(__package__).joinpath("vocabulary").iterdir(), key=lambda file: file.name):
        for meaning, words in (word_file(file.name) if file.is_file() else {}).get(section, {}).items():
            merged.setdefault(meaning, []).extend(fold(word) for word in words.split(","))
    return merged


def meanings(section: str) -> dict[str, str]:
    """Each word of a vocabulary section, with its meaning."""
    return {word: meaning for meaning, words in vocabulary(section).items() for word in words}
