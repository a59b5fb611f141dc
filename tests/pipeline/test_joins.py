"""Reading across columns and tables, and what SAP's tables hold."""

from decimal import Decimal

import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.records.building import build_plant
from pipeline.records.dates import iso
from pipeline.records.layout import without_padding
from pipeline.records.ledger import row_fates
from pipeline.records.sheets import read_sheets
from pipeline.settings import parse_settings
from tests.pipeline.test_reading import as_xlsx, log, patched, read
from tests.pipeline.test_spells import day


def codes(tables):
    return [alert.code for alert in tables.warnings]


def test_fields_come_from_several_columns(plant):
    toml = """
        [[events]]
        kinds = { replacement = ["PM02/003"], service = ["PM02"], failure = ["PM01"] }
        [events.columns]
        asset = ["Site", "Id"]
        date = ["Y", "M", "D"]
        kind = ["Type", "Activity"]
        text = ["Short", "Long"]
        cost = ["Labour", "Material"]
        [text]
        parts = { seal = "seal", "oil pump" = "oil pump" }
        [records]
        max_rejected_share = 0.5
    """
    rows = [
        "N,1,2024,2,3,PM02,003,leak,new seal,10,5.5",
        "S,1,24,März,4,PM02,001,seal oil,pump is fine,,2",
        ",2,2024.0,12,1,PM01,,seal,,,",
        "N,1,2024,2,30,PM01,,seal,,1,x",
    ]
    tables = read(plant, log(*rows, header="Site,Id,Y,M,D,Type,Activity,Short,Long,Labour,Material"), toml)
    seals = tables.events[tables.events.part == "seal"].fillna({"cost": -1})
    assert [(row.asset, iso(row.date), row.kind) for row in seals.itertuples()] == [
        ("N/1", "2024-02-03", "replacement"),
        ("S/1", "2024-03-04", "service"),
        ("2", "2024-12-01", "failure"),
    ]
    assert seals.cost.tolist()[::2] == [15.5, -1] and "partial_id" in codes(tables)
    assert tables.rejected.reason.tolist() == [
        '"2024-2-30" in column "Y, M, D" is not a date; "x" in column "Material" is not a number'
    ]


@pytest.mark.parametrize(
    ("title", "cells", "units", "hours"),
    [
        ("AUSZT", ["14400", "1800"], "", [4, 0.5]),
        ("AUSZT", ["4", "0.5"], "", [4, 0.5]),
        ("AUSZT", ["400", "500"], 'downtime_hours = "hours"', [400, 500]),
        ("Stop", ["90", "1:30", "2 h"], 'downtime_hours = "minutes"', [1.5, 1.5, 2]),
    ],
)
def test_downtime_has_a_unit(plant, title, cells, units, hours):
    data = log(
        *(f"A,seal,{day(i)},failure,{cell}" for i, cell in enumerate(cells)), header=f"asset,part,date,kind,{title}"
    )
    toml = f'[[events]]\ncolumns = {{ downtime_hours = "{title}" }}\nunits = {{ {units} }}'
    assert read(plant, data, toml).events.downtime_hours.tolist() == hours


@pytest.mark.parametrize("units", ["", 'interval = "seconds"'])
def test_a_cycle_in_seconds_is_turned_into_its_unit(plant, units):
    plans = (
        "plan,asset,part,ZYKL1,ZEIEH\n1,A,seal,7776000,MON\n2,A,seal,1209600,WCH\n3,A,belt,1800000,H\n4,A,tyre,90000,KM"
    )
    plant.write(plans=plans, parts="part,unit\nbelt,hours\ntyre,km")
    toml = f'[plans]\ncolumns = {{ interval = "ZYKL1", interval_unit = "ZEIEH" }}\nunits = {{ {units} }}'
    found = read(plant, log(), toml).plans
    assert list(zip(found.interval, found.interval_unit, strict=True)) == [
        (3, "months"),
        (2, "weeks"),
        (500, "hours"),
        (90000, "km"),
    ]


def test_look_ups_add_columns_and_filters_leave_rows_out_by_name(plant):
    plant.write(
        equipment="No,Tag,Plant,Text,cost\n0011,P-1,1000,pump,9\n12,P-2,2000,fan,9\n13,P-3,1000,,9\n13,P-4,1000,,9",
        codes="Code,Text\nS1,seal",
    )
    toml = """
        [[events]]
        columns = { asset = "Tag", part = "codes.Text" }
        only = { Plant = ["1*", ""] }
        skip = { Task = "y" }
        lookup = [{ file = "equipment.csv", on = { Equipment = "No" } }, { file = "codes.csv", on = "Code" }]
        [records]
        max_rejected_share = 1
    """
    rows = [
        f"{no},s1,{date},failure,{task},x"
        for no, date, task in (
            (11, day(1), ""),
            (11, day(2), "Y"),
            (12, "soon", ""),
            (13, day(3), ""),
            (14, day(4), ""),
        )
    ]
    tables = read(plant, log(*rows, header="Equipment,Code,date,kind,Task,Text"), toml)
    assert tables.events[["asset", "part"]].to_numpy().tolist() == [["P-1", "seal"]] and tables.events.cost.isna().all()
    assert tables.rows.ignored.tolist()[1:3] == ["left out by `skip` on Task", "left out by `only` on Plant"]
    assert 'several rows for "13"' in tables.rejected.reason[0] and tables.rejected.row.tolist() == [5, 6]
    assert codes(tables) == ["lookup_missing"] and "lacks 14" in tables.warnings[0].text


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('columns = { date = ["Y", "M", "D", "H"] }', "year, month and day"),
        ("columns = { asset = [] }", "a list of them"),
        ('units = { cost = "days" }', "not a column of hours"),
        ('units = { downtime_hours = "secs" }', 'Did you mean "seconds"'),
        ('lookup = { on = "a" }', "give its `file`"),
        ('encoding = "base64"', "not an encoding"),
    ],
)
def test_a_wrong_mapping_is_refused(toml, message):
    with pytest.raises(InputError, match=message):
        parse_settings(f"[[events]]\n{toml}")


def test_a_list_of_material_needs_a_language(plant):
    with pytest.raises(InputError, match="`parts_issued` needs a language"):
        read(plant, log("A,seal,2020-01-05,failure"), "[[events]]\nparts_issued = true")


def test_a_header_that_is_a_fields_name_can_be_mapped_to_another(plant):
    toml = '[[events]]\ncolumns = { text = "Part" }\n[text.parts]\nseal = "seal"'
    assert read(plant, log("A,new seal,2024-01-01,failure,1"), toml).events.part.tolist() == ["seal"]


def test_a_filter_on_a_column_that_is_not_there_is_refused(plant):
    with pytest.raises(InputError, match='no column "Costs". Did you mean "cost"'):
        read(plant, log(), '[[events]]\nskip = { Costs = "0" }')


SPARES = """
    order,part,quantity
    0001,"BEARING,BALL 6205",2
    1,Grease,1
    1,BELT SPA 1250,1
    1,BEARING 6206,1
    2,BEARING 6205,1
    2,BEARING 6205,-1
    3,BELT SPA 1250,1
    9,BEARING 6205,1
"""


@pytest.mark.parametrize("rules", ['parts = { bearing = "bearing", belt = "belt", seal = "seal" }', 'read = "english"'])
def test_issued_material_names_the_parts_and_every_row_has_its_fate(plant, rules):
    rows = ["1,A,2020-01-05,failure,noisy seal,100,done", "2,A,2020-02-05,failure,replace seal,7,done"]
    rows += ["3,A,2020-03-05,failure,,1,cancelled", "4,A,2020-03-06,failure,noisy,1,done"]
    plant.write(materials=SPARES)
    toml = f'[[events]]\nspares = {{ file = "materials.csv" }}\n[text]\n{rules}'
    tables = read(plant, log(*rows, header="order,asset,date,kind,text,cost,status"), toml)
    events = tables.events[tables.events.part != "grease"]
    assert sorted(zip(events.row, events.part, strict=True)) == [(2, "bearing"), (2, "belt"), (3, "seal")]
    assert tables.events.cost.groupby(tables.events.row).sum().tolist() == pytest.approx([100, 7])
    fates = row_fates(tables, build_plant(tables, day(100), day(100)).ledger)
    assert list(fates) == ["source", "row", "fate", "rule", "asset", "part", "slot", "kind"]
    fates = fates.drop_duplicates(["source", "row"]).set_index(["source", "row"]).fate
    assert fates["events.csv"].tolist() == ["used", "used", "ignored", "ignored"]
    assert fates["materials.csv"].drop(3).tolist() == ["used"] * 3 + ["ignored"] * 4


def test_every_table_is_in_the_rows_fates(plant):
    plant.write(parts="part,planned_cost\nseal,1\nseal,1\nbelt,x")
    rows = [
        f"A,seal|belt,{day(1)},failure,1",
        f"A,seal,{day(1)},repair,1",
        "A,seal,soon,failure,1",
        f"A,seal,{day(50)},failure,1",
    ]
    tables = read(plant, log(*rows), '[[events]]\npart_separator = "|"')
    fates = row_fates(tables, build_plant(tables, day(9), day(99)).ledger)
    assert fates[["row", "fate", "part"]].to_numpy().tolist() == [
        [2, "used", "seal"],
        [2, "used", "belt"],
        [3, "merged", "seal"],
        [4, "rejected", "seal"],
        [5, "ignored", "seal"],
        [2, "used", "seal"],
        [3, "merged", "seal"],
        [4, "rejected", "belt"],
    ]
    assert fates.rule[4] == "after the as-of date" and '"soon"' in fates.rule[3]


@pytest.mark.parametrize("end", [[], [",Total,,,,12"]])
def test_the_padding_of_formulas_is_ignored_by_name(plant, end):
    rows = [f"1,A,seal,{day(1)},failure,12", *(f"{i},0,0,00/01/1900,,#N/A" for i in range(2, 9))]
    tables = read(plant, log(*rows, *end, header="order,asset,part,date,kind,cost"))
    assert (tables.rows.ignored == "padding that formulas left").sum() == 7 and tables.rejected.empty
    (sheet,) = read_sheets("", log(*rows, header="no,a,b,c,d,e").encode())
    assert without_padding(sheet, 1).index.tolist() == [2]


@pytest.mark.parametrize("form", ["csv", "xlsx", "integer", "decimal"])
def test_long_numeric_ids_stay_exact(plant, form):
    ids = [123456789012345678, 123456789012345679, 1234567890123457]
    frame = pd.DataFrame({"asset": ids, "part": "seal", "date": "2024-01-01", "kind": "failure"})
    if form == "xlsx":  # openpyxl would round them on writing
        data = patched(
            as_xlsx([list(frame), *([i, *frame.iloc[0, 1:]] for i in (777, 778, 779))]),
            {f"<v>{777 + i}</v>": f"<v>{own}</v>" for i, own in enumerate(ids)},
        )
    elif form == "csv":
        data = frame.to_csv(index=False)
    else:
        data = frame.assign(asset=[Decimal(i) for i in ids] if form == "decimal" else ids).to_parquet()
    assert read(plant, data).events.asset.tolist() == list(map(str, ids))


def test_ids_that_a_spreadsheet_rounded_merge_nothing(plant):
    rows = [f"1.23457E+17,A,seal,{day(i)},failure" for i in (1, 2)] + [f"{i},A,seal,{day(i)},failure" for i in (3, 4)]
    tables = read(plant, log(*rows, f"5,1.23457E+17,seal,{day(5)},failure", header="order,asset,part,date,kind"))
    assert len(tables.events) == 4 and "has rounded" in tables.rejected.reason[0] and codes(tables) == ["cell_unread"]
