"""One log, saved in every way that people save it, and what must be refused."""

import csv
import io
import os
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest
import xlwt

from pipeline.errors import InputError
from pipeline.records import sizes
from pipeline.records.dates import iso
from pipeline.records.keywords import Texts
from pipeline.records.snapshot import take_snapshot
from pipeline.records.validation import validate_records

HEADER = ["asset", "part", "date", "kind", "cost", "downtime_hours", "text"]
ROWS = [
    ["0071", "Wälzlager", date(2024, 1, 31), "failure", 1234.5, 3.5, "loud,\nvery; loud"],
    ["NA", "seal", date(2024, 2, 3), "replacement", 12.0, 1.0, 'the 2" one'],
    ["0071", "seal", date(2024, 12, 5), "repair", 1000.0, 0.25, ""],
]
EXPECTED = [[*row[:2], str(row[2]), *row[3:6]] for row in ROWS]


def as_csv(rows=None, delimiter=",", day=str, cost=str, hours=str, **options):
    rows = rows or [HEADER, *([*row[:2], day(row[2]), row[3], cost(row[4]), hours(row[5]), row[6]] for row in ROWS)]
    csv.writer(text := io.StringIO(), delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def as_xlsx(*contents):
    book = openpyxl.Workbook()
    for rows in contents:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def as_xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("log")
    for r, row in enumerate([HEADER, *ROWS]):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if isinstance(cell, date) else "General"))
    book.save(data := io.BytesIO())
    return data.getvalue()


def from_frame(method, **options):
    getattr(pd.DataFrame(ROWS, columns=HEADER), method)(data := io.BytesIO(), index=False, **options)
    return data.getvalue()


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


CLUTTERED = [
    ["Orders of 2024"],
    [],
    ["", *HEADER],
    ["", *ROWS[0]],
    [],
    ["", *HEADER],
    ["", *ROWS[1]],
    ["", *ROWS[2]],
    ["", "Total", "", "", "", 2246.5],
]
FORMS = {
    **{name: as_csv().encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    **{f"delimiter {mark!r}": as_csv(delimiter=mark) for mark in ";\t|"},
    **{f"line ends {end!r}": as_csv(lineterminator=end, quoting=csv.QUOTE_ALL) for end in ("\n", "\r")},
    "sep line": "sep=;\n" + as_csv(delimiter=";"),
    "xlsx": as_xlsx([HEADER, *ROWS]),
    "xls": as_xls(),
    "ods": from_frame("to_excel", engine="odf"),
    "parquet": from_frame("to_parquet"),
    "cluttered csv": as_csv(CLUTTERED),
    "cluttered later sheet": as_xlsx([["kind", "count"], ["failure", 1]], CLUTTERED),
    "a sheet for each half": as_xlsx([HEADER, ROWS[0]], [HEADER, *ROWS[1:]]),
    "case and spaces": as_csv(
        [
            [f" {name.upper().replace('_', ' ')} " for name in HEADER],
            *([f"{r[0]} ", *r[1:3], f" {r[3].title()}", *r[4:]] for r in ROWS),
        ]
    ),
    **{
        f"date {form}": as_csv(day=lambda day, form=form: datetime(*day.timetuple()[:3], 23, 30).strftime(form))
        for form in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%m/%d/%y %I:%M %p",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y%m%d",
            "%Y/%m/%d",
            "%Y-%m-%dT%H:%M:%S-05:00",
            "%a, %d %b %Y %H:%M:%S +0000",
        )
    },
    "date serial": as_csv(day=lambda day: (day - date(1899, 12, 30)).days + 0.75),
    "date in words": as_csv(
        day=lambda day: f"{day.day} de {['enero', 'febrero', 'diciembre'][min(day.month, 3) - 1]} de {day.year}"
    ),
    "1.234,50": as_csv(delimiter=";", cost=german, hours=german),
    "$1,234.50": as_csv(cost="${:,.2f}".format),
    "1 234,50 €": as_csv(delimiter=";", cost=lambda value: german(value).replace(".", "\xa0") + " €"),
    "1.000 beside decimals": as_csv(delimiter=";", cost=lambda value: german(value).removesuffix(",00")),
    "3:30": as_csv(hours=lambda value: f"{int(value)}:{value % 1 * 60:02.0f}"),
}


def read(plant, data, toml=""):
    (plant.path / "events.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return validate_records(take_snapshot(plant.write(toml).path))


def listed(tables):
    return [
        [row.asset, row.part, iso(row.date), row.kind, row.cost, row.downtime_hours]
        for row in tables.events.itertuples()
    ]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_events(plant, form):
    tables = read(plant, FORMS[form])
    assert listed(tables) == EXPECTED and tables.rejected.empty


def test_a_cyrillic_code_page_is_recognised_and_said(plant):
    text = "asset,part,date,kind\n" + "".join(f"Насос {i},подшипник двигателя,2024-01-1{i},failure\n" for i in range(6))
    tables = read(plant, text.encode("cp1251"))
    assert set(tables.events.part) == {"подшипник двигателя"} and "cp1251" in tables.warnings[0].text


def log(*rows, header="asset,part,date,kind,cost"):
    return "\n".join([header, *rows]) + "\n"


GOOD = [f"A,seal,2024-01-{day},failure,1" for day in range(10, 30)]


def test_one_run_shows_every_bad_row_as_a_spreadsheet_numbers_it(plant):
    bad = [
        'A,"two\nlines",2024-02-31,failure,1',
        "",
        ",seal,2024-03-01,broke,x",
        "A,seal,00.00.0000,failure,1",
        "A,seal,2024-03-02,failure,1,5",
    ]
    rejected = read(plant, log(*bad, *GOOD) + "A,seal,2024-03").rejected.set_index("row").reason
    assert rejected.index.tolist() == [2, 4, 5, 6, 27]
    assert rejected[2] == '"2024-02-31" in column "date" is not a date'
    assert all(words in rejected[4] for words in ('"x" in column "cost"', "asset is missing", '"broke" is not a kind'))
    assert "date is missing" in rejected[5] and "more cells" in rejected[6] and "cut short" in rejected[27]


def test_a_credit_keeps_its_event(plant):
    tables = read(plant, log("A,seal,2024-01-01,failure,120.50-"))
    assert len(tables.events) == 1 and tables.events.cost.isna().all() and "negative cost" in tables.warnings[0].text


@pytest.mark.parametrize(
    ("data", "message", "setting", "first"),
    [
        (
            log("A,s,01/02/2024,failure,1", "A,s,03/04/2024,failure,1"),
            "day or the month first.*date_order",
            'date_order = "month-first"',
            ["2024-01-02", 1],
        ),
        (
            log("A,s,24-01-31,failure,1", "A,s,23-12-05,failure,1"),
            "start or end with the year",
            'date_order = "year-first"',
            ["2024-01-31", 1],
        ),
        (
            "asset;part;date;kind;cost\nA;s;2024-01-01;failure;1.234\n",
            "decimals or thousands.*decimal",
            'decimal = ","',
            ["2024-01-01", 1234],
        ),
        (
            log("A,s,x,failure,1", GOOD[0]),
            "over the limit of 25%.*max_rejected_share",
            "[records]\nmax_rejected_share = 0.5",
            ["2024-01-10", 1],
        ),
    ],
)
def test_a_doubt_stops_the_run_and_names_the_setting_that_settles_it(plant, data, message, setting, first):
    with pytest.raises(InputError, match=message):
        read(plant, data)
    assert listed(read(plant, data, setting))[0][2::2] == first


def zipped(name, data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return buffer.getvalue()


def patched(workbook, changes):
    """The workbook with these pieces of its XML replaced."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            data = old.read(name)
            for piece, other in changes.items():
                data = data.replace(piece.encode(), other.encode())
            new.writestr(name, data)
    return buffer.getvalue()


REFUSED = {
    "both day-first dates": log("A,s,13/02/2024,failure,1", "A,s,02/14/2024,failure,1"),
    'no column "date". Did you mean "Dates"': log(*GOOD, header="asset,part,Dates,kind,cost"),
    "is empty": b"",
    "row 2: a quotation mark": log('A,"seal,2024-01-01,failure,1', *GOOD),
    "cut short, damaged": FORMS["xlsx"][:2000],
    "cannot be opened": FORMS["parquet"][:-20],
    "damaged or protected": FORMS["xls"][:700],
    "not a text file": bytes(range(1, 128)) * 20 + b"\0",
    "web page": "<html><table></table></html>",
    "limit of 250,000,000 cells": zipped("xl/worksheets/sheet1.xml", '<row r="999999"><c r="ZZ999999"><v>1</v></c>'),
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_unusable_file_is_refused_by_name(plant, message):
    with pytest.raises(InputError, match=f"events.csv.*{message}"):
        read(plant, REFUSED[message])


@pytest.mark.parametrize(
    ("limit", "form"),
    [
        ("MOST_BYTES", "utf-8"),
        ("MOST_UNPACKED", "xlsx"),
        *(
            (limit, form)
            for limit in ("MOST_ROWS", "MOST_COLUMNS", "MOST_CELLS")
            for form in ("utf-8", "xlsx", "parquet")
        ),
    ],
)
def test_limits(plant, monkeypatch, limit, form):
    monkeypatch.setattr(sizes, limit, 2)
    with pytest.raises(InputError, match="limit of . " + (limit[5:].lower() if limit[5] in "RC" else "GiB")):
        read(plant, FORMS[form])


def test_ids_that_differ_in_case_spaces_or_lost_zeros_are_one_and_are_reported(plant):
    plant.write(assets="asset\n71\nP-1")
    tables = read(
        plant, log("0071,seal,2024-01-01,failure,1", "p - 1,Seal,2024-01-02,failure,1", "P-1,seal,2024-01-03,failure,1")
    )
    assert set(tables.events.asset) == set(tables.assets.index) == {"0071", "P-1"} and set(tables.events.part) == {
        "seal"
    }
    assert '"0071" / "71"' in tables.warnings[0].text


def test_other_keyboards_give_the_same_names_and_numbers(plant):
    parts = ("Kühler", "Kühler", "Ku\u0308hler", "Ｋühler.")
    tables = read(plant, log(*(f"A,{part},2024-01-0{i + 1},failure,１２．５" for i, part in enumerate(parts))))
    assert tables.events[["part", "cost"]].to_numpy().tolist() == [["Kühler", 12.5]] * 4
    assert "read as one part" in tables.warnings[0].text
    (plant.path / "plant.toml").write_bytes('name = "Süd"'.encode("cp1252"))
    tables = validate_records(take_snapshot(plant.path))
    assert tables.name == "Süd" and "Save it as UTF-8" in tables.warnings[0].text


def test_names_that_differ_in_punctuation_or_a_plural_are_reported(plant):
    rows = ("FLT 1,pad,2024-01-01,failure,1", "flt-1,pads,2024-01-02,failure,1", "FLT 11,hose,2024-01-02,failure,1")
    warnings = read(plant, log(*rows)).warnings
    assert 'asset "FLT 1" / "flt-1".' in warnings[0].text and 'part "pad" / "pads".' in warnings[1].text


def test_a_source_with_parts_needs_no_text_and_an_unread_log_is_noticed(plant):
    plant.write(new=log("A,seal,2024-01-01,failure,1", "A,,2024-01-02,service,1", ",,,,2.00"))
    tables = read(plant, log(), '[[events]]\nfile = "new.csv"\n[text.parts]\nseal = "seal"')
    assert len(tables.events) == 1 and tables.rejected.empty and tables.rows.ignored.iloc[-1] == "a totals row"
    assert [alert.code for alert in tables.warnings] == ["unread_file"]


def test_ids_that_stand_side_by_side_are_two_and_are_reported(plant):
    tables = read(plant, log("011,seal,2024-01-01,failure,1", "11,seal,2024-01-02,failure,1"))
    assert set(tables.events.asset) == {"011", "11"} and "kept apart" in tables.warnings[0].text


def test_overlapping_exports_count_an_order_once_and_the_newer_row_wins(plant):
    header = "order,asset,part,date,kind,cost,status"
    plant.write(
        export9=log(
            "1,A,seal,2024-01-01,failure,5,done",
            "2,A,seal,2024-02-01,failure,5,done",
            "3,A,seal,2024-02-09,failure,5,done",
            header=header,
        ),
        export10=log(
            "2,A,seal,2024-02-02,repair,7,done",
            "3,A,seal,2024-02-09,failure,5,cancelled",
            "4,A,seal,2024-03-01,failure,5,done",
            header=header,
        ),
    )
    os.utime(plant.path / "export10.csv", (0, 0))  # as after a copy: its name and its dates still say that it is newer
    tables = read(plant, b"", '[[events]]\nfile = "export*.csv"')
    assert sorted(row[2:5] for row in listed(tables)) == [
        ["2024-01-01", "failure", 5],
        ["2024-02-02", "repair", 7],
        ["2024-03-01", "failure", 5],
    ]


def test_parts_sides_and_kinds_come_from_the_text(plant):
    toml = """
        [[events]]
        kinds = { failure = ["PM01"], replacement = "PM02" }
        [text]
        ignore = ["quote"]
        sided = ["pump"]
        parts = { pump = ["pump"], "water pump" = ["water pump"], seal = ["seal*", "-door"] }
        slots = { left = ["l/h", "both"], right = ["rh", "both"] }
        kinds = [{ kind = "repair", words = ["weld*"], when = ["PM01"] }]
    """
    texts = [
        "L.H. pump and seals",
        "Water-pump welded",
        "both pumps",
        "both pump",
        "door seal",
        "quote for pump",
        "resealed",
    ]
    data = log(
        *(f"A,2024-01-0{i + 1},PM01,{text},10" for i, text in enumerate(texts)),
        "A,2024-01-09,PM03,pump,10",
        header="asset,date,kind,text,cost",
    )
    tables = read(plant, data, toml)
    found = sorted(
        (int(iso(row.date)[-1]), row.part, row.slot, row.kind, row.cost) for row in tables.events.itertuples()
    )
    assert found == [
        (1, "pump", "left", "failure", 5),
        (1, "seal", "", "failure", 5),
        (2, "water pump", "", "repair", 10),
        (4, "pump", "left", "failure", 5),
        (4, "pump", "right", "failure", 5),
    ]
    assert "PM03" in tables.warnings[0].text


@pytest.mark.parametrize(
    ("keyword", "found"), [("*lager", [0]), ("boom + cyl*", [1]), ("/p[1-4]/", [2]), ("WALZLAGER", [0]), ("cyl", [])]
)
def test_keywords(keyword, found):
    texts = Texts(pd.Series(["Wälzlager", "cylinder on the boom", "pump P3", "pump P31"], dtype="string"))
    assert texts.matching([keyword]).nonzero()[0].tolist() == found


def test_the_other_tables_are_read_as_forgivingly(plant, pmplan):
    (plant.path / "parts.xlsx").write_bytes(
        as_xlsx(
            [
                ["Our parts"],
                ["Part", "Planned cost", "max failure chance"],
                ["seal", "1.234,50", "5%"],
                ["Total", 1234.5],
            ]
        )
    )
    (plant.path / "assets.csv").write_bytes("Asset;In service\nA;31.01.2020\n".encode("utf-16"))
    tables = read(plant, log(*GOOD))
    assert tables.parts[["planned_cost", "max_failure_chance"]].to_numpy().tolist() == [[1234.5, 0.05]]
    assert iso(tables.assets.in_service["A"]) == "2020-01-31"
    (spells := plant.path / "spells.txt").write_bytes("Age;Failed\n1,5;ja\n4,5;nein\n".encode("utf-16"))
    assert pd.read_csv(io.StringIO(pmplan("fit", spells, "--format", "csv").out)).scale[0] == pytest.approx(6)
