"""Any input gives a result or a message. PMPLAN_FUZZ=100 tries a hundred times as many, from other seeds."""

import contextlib
import csv
import io
import os
import random
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.records import delimited, fields
from pipeline.records.building import build_plant
from pipeline.records.dates import day_number, parse_dates
from pipeline.records.ledger import row_fates
from pipeline.records.numbers import parse_flags, parse_hours, parse_numbers
from pipeline.records.sheets import read_sheets
from pipeline.records.snapshot import InputFile, Snapshot
from pipeline.records.tables import read_tables
from pipeline.records.validation import validate_records
from pipeline.records.words import TEXT
from pipeline.settings.sources import Dialect, Source
from tests.pipeline.test_reading import FORMS

TIMES = int(os.environ.get("PMPLAN_FUZZ", 1))
PIECES = [
    *"0123456789.,;|\t-+/: \"'\n\r%()eETZ#*€$²٣５\xa0−\x0b\x1c\u2028",
    *[
        "00",
        "31",
        "12",
        "2024",
        "1900-",
        "1970-01-01",
        "9999",
        "1e308",
        "1e-400",
        "inf",
        "nan",
        "-0",
        "May",
        "mar.",
        "Total",
        "h",
        "#N/A",
        "#REF!",
        "sep=",
    ],
    "9" * 30,
    "9" * 5000,
    " " * 50_000,
]


@pytest.fixture
def rng():
    return random.Random(TIMES)


def junk(rng, most=6):
    return "".join(rng.choices(PIECES, k=rng.randint(0, most)))


def damaged(rng, data):
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(data))
        end = rng.choice([start, start + 1, start + rng.randint(0, 40), len(data)])
        data = (
            data[:start] + rng.choice([b"", junk(rng, 2).encode(), rng.randbytes(2), data[start:end] * 2]) + data[end:]
        )
    return data


def test_any_cell_is_a_value_or_is_marked_bad(rng):
    for _ in range(10 * TIMES):
        cells = pd.Series([junk(rng) for _ in range(rng.choice([1, 3, 400]))], dtype=TEXT)
        mark, order = rng.choice([None, ".", ","]), rng.choice([None, "day-first", "month-first", "year-first"])
        for parse, arguments in (
            (parse_dates, ("", order)),
            (parse_numbers, ("", mark, None)),
            (parse_hours, ("", mark, ".")),
            (parse_flags, ()),
        ):
            with contextlib.suppress(InputError):
                values, bad = parse(cells, *arguments)
                assert np.isnan(values[bad]).all() and not np.isinf(values).any()
                quiet = cells[np.isnan(values) & ~bad]  # read as empty: it must not have held a figure
                assert parse is parse_dates or not quiet.str.contains("[1-9]").any(), quiet.tolist()


def test_dates_and_numbers_come_back_as_they_were_written(rng):
    for _ in range(10 * TIMES):
        days = [date(1970, 1, 13) + timedelta(rng.randrange(35_000) * (i > 0)) for i in range(50)]
        form = rng.choice(["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y-%m-%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y"])
        form += rng.choice(["", " 23:59", " 1:05 PM"])
        read, _ = parse_dates(pd.Series([day.strftime(form) for day in days], dtype=TEXT), "", None)
        assert read.tolist() == list(map(day_number, days))
        values = [round(rng.uniform(-1, 1) * 10 ** rng.randint(0, 9), 2) for _ in range(50)]
        marks = rng.choice([",.", ".,", " ,", "'.", ("", ","), ("", ".")])
        cells = [f"{value:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]}) for value in values]
        assert parse_numbers(pd.Series(cells, dtype=TEXT), "", None, None)[0].tolist() == values


def test_both_parsers_of_delimited_text_agree_with_the_csv_module(rng, monkeypatch):
    monkeypatch.setattr(delimited, "HEAD_ROWS", 1)
    pieces = ["a", "é", " ", '"', '""', '"x,y"', '"x\ny"', '"\r\n"', ",", "\n"]
    for _ in range(200 * TIMES):
        cells = [
            "".join(rng.choices(pieces, [9, 2, 2, 1, 1, 2, 2, 1, 0.1, 0.1], k=rng.randint(0, 2))) for _ in range(6)
        ]
        end = rng.choice(["\n", "\r\n", "\r"])
        text = end.join(["h,i,j", ",".join(cells[:3]), ",".join(cells[3:])]) + rng.choice(["", end, end * 2])
        (sheet,) = read_sheets("", f"sep=,\n{text}".encode())
        rows = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True)
        expected = [[cell.strip() for cell in row] + [""] * (sheet.cells.shape[1] - len(row)) for row in rows]
        assert sheet.cells.to_numpy().tolist() == expected, text


def test_a_damaged_file_gives_a_table_or_a_message_that_names_it(rng):
    forms = [data if isinstance(data, bytes) else data.encode() for data in FORMS.values()]
    for _ in range(40 * TIMES):
        file = InputFile("orders", damaged(rng, rng.choice(forms)))
        try:
            tables = read_tables(file, Source(), fields.EVENTS, ["asset", "part", "date", "kind"], Dialect())
        except InputError as error:
            assert str(error).startswith("orders")
        else:
            assert all(table.rows.row.is_monotonic_increasing for table in tables)


PLANT = {
    "events.1": """order,asset,part,slot,date,kind,cost,meter,status,last_good
        1,A,seal,left,2020-01-01,install,5,10,done,
        2,A,seal,left,2020-06-01,failure,5,900,done,2020-05-01
        3,B,valve,,2020-07-01,inspection,5,,done,
        4,B,valve,,2020-08-01,repair,5,,done,
        5,B,valve,,2020-09-01,replacement,5,,open,""",
    "assets": "asset,type,in_service,retired,crew\nA,pump,2020-01-01,,m\nB,pump,,2021-01-01,",
    "parts": "part,unit,max_interval,hidden,quantity,planned_hours\nseal,hours,500,,2,1:30\nvalve,,365,yes,,",
    "readings": "asset,date,meter,unit\nA,2020-03-01,400,hours",
    "plans": "plan,asset,part,interval,interval_unit\n1,A,seal,400,hours",
    "decisions": "decision,part,interval,until\ninterval,valve,300,2022-01-01",
}


def test_a_plant_with_damaged_cells_is_built_or_refused_and_loses_no_row(rng):
    for _ in range(6 * TIMES):
        files = {"settings": [InputFile("plant.toml", b"[records]\nmax_rejected_share = 1")]}
        for role, text in PLANT.items():
            header, *rows = (line.split(",") for line in text.splitlines())
            for _ in range(rng.choice([0, 0, 1, 3, 12])):
                row = rng.choice(rows)
                row[rng.randrange(len(row))] = rng.choice(["", rng.choice(PIECES), junk(rng), rng.choice(row)])
            csv.writer(data := io.StringIO()).writerows([header, *rng.choices(rows, k=rng.choice([0, 1, 8, 8, 8]))])
            files[role] = [InputFile(role, data.getvalue().encode())]
        with contextlib.suppress(InputError):
            tables = validate_records(Snapshot("test", files))
            plant = build_plant(tables, None, date(2021, 6, 1))
            counts, fates = plant.ledger.counts, row_fates(tables, plant.ledger)
            assert counts.pop("read") == sum(counts.values()) == fates.row[fates.source == "events.1"].nunique()
            assert (plant.spells.age > plant.spells.entry).all() and (plant.spells.entry >= 0).all()


def test_a_nul_is_refused_by_its_line():
    with pytest.raises(InputError, match="line 3 has a NUL"):
        read_sheets("orders", b"asset,part\nA,seal\nB,seal\0\n")
