"""Cells of parts.csv that are given on the command line, read and checked as the file's would be."""

import csv
import io

import pandas as pd

from pipeline.commands.common import check_size
from pipeline.errors import InputError, suggestion
from pipeline.records import fields, schemas
from pipeline.records.snapshot import InputFile
from pipeline.records.tables import read_tables
from pipeline.settings.sources import Dialect, Source


def edited_cells(edits: list[str]) -> dict[str, str]:
    cells = {}
    for edit in edits:
        name, equals, value = (piece.strip() for piece in edit.partition("="))
        if not equals or name not in fields.PARTS or name == "part":
            raise InputError(
                f'--set takes COLUMN=VALUE, with a column of parts.csv, not "{edit}". {suggestion(name, fields.PARTS)}'
            )
        if value.lower() == "nan":  # in a file it is an empty cell, but here it is a slip
            raise InputError(f"{name} is not a number. To leave it empty, use --set {name}=")
        cells[name] = value
    return cells


def edited_parts(parts: pd.DataFrame, part: str, cells: dict[str, str]) -> pd.DataFrame:
    """The table with these cells of the part's row changed, which then comes last."""
    cells = {"part": part} | cells
    csv.writer(text := io.StringIO()).writerows([cells, cells.values()])
    (new,) = read_tables(
        InputFile("the command line", f"sep=,\n{text.getvalue()}".encode()),
        Source(),
        fields.PARTS,
        ["part"],
        Dialect(decimal="."),
    )
    row = new.rows.copy()
    if part in parts.index:
        if parts.fault[part]:
            raise InputError(f"Mend its row in parts.csv first: {parts.fault[part]}.")
        row = row.assign(
            **{name: value for name, value in parts.loc[part].items() if name not in cells and name != "fault"}
        )
    if fault := schemas.validate(row, schemas.of_table("parts")).fault[0]:
        raise InputError(f"{part}: {fault}.")
    for name, value in row[list(cells)].select_dtypes(float).iloc[0].dropna().items():
        check_size(name, value)
    row = row.astype({"part": parts.index.dtype}).set_index("part")[parts.columns].astype(parts.dtypes)
    return pd.concat([parts.drop(part, errors="ignore"), row])
