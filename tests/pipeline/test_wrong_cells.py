"""One wrong cell, row or sheet never changes the plan in silence. Day numbers count from 2020-01-01."""

import io
import os
import subprocess
import sys
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from pipeline.errors import InputError
from pipeline.records import sizes
from pipeline.records.dates import iso
from pipeline.records.sheets import read_sheets
from pipeline.records.snapshot import InputFile, Snapshot
from pipeline.records.spell_table import read_spell_table
from pipeline.records.strays import first_regular_day
from pipeline.records.typos import is_slip
from pipeline.records.validation import validate_records
from tests.helpers import ROOT
from tests.pipeline.test_reading import GOOD, as_xlsx, from_frame, log, patched, read
from tests.pipeline.test_spells import build, day, spells


def tables_of(events=None, **files):
    files = {"events.1": events or log(*GOOD)} | files
    data = {role: [InputFile(role, own if isinstance(own, bytes) else own.encode())] for role, own in files.items()}
    return validate_records(Snapshot("test", {"settings": []} | data))


def told(found):
    return {alert.code: alert for alert in found.warnings}


def saved(book):
    book.save(data := io.BytesIO())
    return data.getvalue()


def xls_with_an_error():
    book = xlwt.Workbook()
    book.add_sheet("notes").write(1, 1, "fine")
    sheet = book.add_sheet("parts")
    for row, column, cell in ((0, 0, "part"), (0, 1, "max_interval"), (1, 0, "seal")):
        sheet.write(row, column, cell)
    sheet.row(1).set_cell_error(1, "#REF!")
    return saved(book)


def xlsx_with_a_stand_in_zero():
    with xlsxwriter.Workbook(data := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["part", "safety"])
        sheet.write_row(1, 0, ["seal", "=1=1"])
    return data.getvalue()


LOST_LIMITS = {
    **{cell: f"part,max_interval\nseal,{cell}\n" for cell in ("36S", "#N/A", "#BEZUG!", "####", "0", "-365")},
    **{title: f"part,{title}\nseal,365\n" for title in ("max_intreval", "max_int", "Legal limit (days)", "saftey")},
    "twice": "part,max_interval,max_interval\nseal,,365\n",
    "no part": "part,max_interval\n,365\nbelt,\n",
    "a chance beside a fault": "part,planned_cost,max_failure_chance\nseal,x,5%\n",
    "xlsx error": as_xlsx([["part", "max_interval"], ["seal", "#REF!"]]),
    "xlsx formula": as_xlsx([["part", "max_interval"], ["seal", "=365*2"]]),
    "xlsx zero": xlsx_with_a_stand_in_zero(),
    "xls error": xls_with_an_error(),
    "shifted left": "part,planned_cost,failure_cost,max_interval\nbelt,1,2,\nhose,1,2,\nseal,100900,365\n",
    "shifted right": "part,planned_cost,max_interval,note\nbelt,1,2,\nhose,1,2,\nseal,1,000,365,\n",
    "cut": "part,planned_cost,max_interval\nseal,10",
}


@pytest.mark.parametrize("case", LOST_LIMITS)
def test_a_limit_is_never_lost_quietly(case):
    assert "alarm" in [alert.severity for alert in tables_of(parts=LOST_LIMITS[case]).warnings]


def test_a_limit_that_is_sound_or_plainly_absent_raises_no_alarm():
    computed = patched(
        LOST_LIMITS["xlsx formula"], {"<v />": "<v>730</v>", "<v></v>": "<v>730</v>", "<v/>": "<v>730</v>"}
    )
    tables = tables_of(parts=computed)
    assert tables.parts.max_interval["seal"] == 730 and not tables.warnings
    tables = tables_of(parts="part,planned_cost,max_interval,Safety stock\nseal,x,365,4\nbelt,1,n/a,\n")
    assert [(alert.code, alert.severity) for alert in tables.warnings] == [
        ("unread_column", "note"),
        ("bad_row", "warning"),
    ]


def test_an_unreadable_safety_is_a_yes_and_a_limit_with_no_position_is_an_alarm():
    plant = build([("A", 0, "install")], parts="part,safety,max_interval\nseal,yse,\nvalve,,365")
    assert plant.parts.safety["seal"] == 1 and told(plant)["limit_unused"].parts == ("valve",)


def test_a_limit_in_a_unit_that_nothing_counts_is_an_alarm():
    alert = told(build([("A", 0, "install")], parts="part,unit,max_interval\nseal,dyas,365"))["limit_unused"]
    assert alert.severity == "alarm" and "seal (dyas)" in alert.text


def test_a_file_that_ends_inside_its_last_cell_is_named():
    whole = "part,failure_cost\n" + "\n".join(f"part {i},9000" for i in range(6))
    assert not tables_of(parts=whole).warnings and told(tables_of(parts=whole[:-2]))["uneven_row"].parts == ("part 5",)


def test_a_table_under_a_mistyped_name_is_named(plant):
    plant.write(**{"part": "part\nseal", "assets (1)": "asset\nA", "plant": "x", "readings": "asset,date,meter"})
    assert [alert.text.partition(" is")[0] for alert in read(plant, log(*GOOD)).warnings] == [
        "assets (1).csv",
        "part.csv",
    ]


def test_an_error_in_an_open_document_is_seen():
    cell = 'office:value-type="float" office:value="12.0"'
    ods = patched(
        from_frame("to_excel", engine="odf"),
        {cell: 'table:formula="of:=1/0"', cell.replace(".0", ""): 'table:formula="of:=1/0"'},
    )
    assert "row 3: the formula" in told(tables_of(ods))["cell_unread"].text


def test_an_order_counts_without_a_broken_cost_but_not_without_its_asset():
    tables = tables_of(log(*GOOD, "A,seal,2024-02-01,failure,#DIV/0!", "#REF!,seal,2024-02-02,failure,1"))
    assert len(tables.events) == len(GOOD) + 1 and "row 22" in told(tables)["cell_unread"].text
    assert tables.rejected.row.tolist() == [23]


def test_hidden_and_mistitled_sheets_are_told_of_and_formatting_is_no_size():
    header, row = ["asset", "part", "date", "kind", "downtime_hours"], ["A", "seal", day(1), "failure"]
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx([header, row], [header, row], [["aset", *header[1:]], row])))
    blank, shown, hidden, _ = book.worksheets
    hidden.sheet_state = "hidden"
    blank["XFD1048576"].font = openpyxl.styles.Font(bold=True)
    shown["E2"], shown["E2"].number_format = timedelta(hours=26.5) / timedelta(1), "h:mm"
    tables = tables_of(saved(book))
    assert len(tables.rows) == 1 and tables.events.downtime_hours[0] == 26.5
    assert ["is hidden" in alert.text for alert in tables.warnings if alert.code == "unread_sheet"] == [True, False]


def test_a_tick_is_no_totals_row():
    rows = ["A,seal,,failure,*", "*,,,,20", "A,,,total,20", *GOOD]
    tables = tables_of(log(*rows, header="asset,part,date,kind,done"))
    assert tables.rejected.row.tolist() == [2] and tables.rows.ignored.tolist()[1:3] == ["a totals row"] * 2


def test_an_unread_column_of_spells_is_a_warning(tmp_path):
    (path := tmp_path / "spells.csv").write_text("age,failed,how many\n10,1,500\n")
    (alert,) = read_spell_table(path, None)[2]
    assert (alert.code, alert.severity) == ("unread_column", "warning") and '"how many"' in alert.text


FLEET = [(asset, "bearing", 1 + 7 * i + j, "failure", "drive end") for i in range(12) for j, asset in enumerate("ABCD")]
REGISTER = "asset,type,in_service,retired\n" + "".join(f"{asset},pump,2005-01-01,\n" for asset in "ABCD")


def fleet(*more, assets=REGISTER, **options):
    return build([*FLEET, *more], header="asset,part,date,kind,slot", assets=assets, **{"toml": ""} | options)


@pytest.fixture(scope="module")
def clean():
    plant = fleet()
    assert not plant.warnings
    return spells(plant)


@pytest.mark.parametrize(
    ("number", "toml"), [(-18262, ""), (-18262, "log_start = 2020-01-02"), (-6500, ""), (-700, "")], ids=str
)
def test_an_early_stray_date_is_named_and_changes_no_spell(clean, number, toml):
    plant = fleet(("D", "bearing", number, "replacement", "drive end"), toml=toml)
    assert spells(plant) == clean and f"row 50 ({day(number)})" in told(plant)["stray_date"].text
    assert plant.doubts[["part", "asset"]].to_numpy().tolist() == [["bearing", "D"]]


def test_old_installations_and_births_before_log_start_are_no_strays():
    assert spells(build([("A", -9000, "install"), ("A", 50, "failure")], toml="")) == [(0, 9050, 1), (0, 50, 0)]
    assert not fleet(("A", "bearing", -700, "replacement", "drive end"), toml="log_start = 2020-01-01").warnings


def test_a_done_order_after_today_is_named_but_not_one_after_a_look_back():
    plant = fleet(*(("A", "bearing", number, "failure", "drive end") for number in (150, 230, 15_000)), today=200)
    assert "row 52" in told(plant)["future_date"].text and "row 51" in told(plant)["planned_date"].text
    assert len(plant.doubts) == 1 and not any("row 50" in alert.text for alert in plant.warnings)


@pytest.mark.parametrize(("later", "as_of"), [((400, 800), 82), ((400, 990, 1500), 82), ((990,), 1000)])
def test_stray_planned_dates_do_not_move_the_as_of_date(later, as_of):
    plant = fleet(*(("A", "bearing", number, "replacement", "drive end") for number in later), as_of=None, today=1000)
    assert iso(plant.as_of) == str(day(as_of))


@pytest.mark.parametrize(
    ("dates", "unchanged"),
    [
        ("2062-01-01,", True),
        ("1970-01-01,", True),
        (",1970-01-01", True),
        (",2002-06-01", True),
        ("2020-06-01,", False),
    ],
)
def test_an_assets_date_that_its_orders_contradict_is_named(dates, unchanged):
    plant = fleet(assets=REGISTER.replace("A,pump,2005-01-01,", f"A,pump,{dates}"), today=200)
    (alert,) = (alert for alert in plant.warnings if alert.code.startswith("asset_date"))
    assert alert.assets == ("A",) and "assets, row 2" in alert.text and plant.positions.active.all() == unchanged
    assert len(plant.doubts) == (dates != "1970-01-01,")


@pytest.mark.parametrize(("in_service", "late"), [("", True), ("2020-01-09", True), ("2022-09-01", False)])
def test_an_asset_whose_orders_start_years_late_is_named(in_service, late):
    events = [(asset, number, "failure") for asset in "ABC" for number in range(1000 * (asset == "C"), 1200, 20)]
    plant = build(events, as_of=1200, assets=f"asset,in_service\nA,\nB,\nC,{in_service}")
    assert [alert.assets for alert in plant.warnings if alert.code == "asset_late"] == [("C",)] * late


def test_a_faulty_asset_keeps_its_sound_cells():
    plant = fleet(assets=REGISTER + "E,pump,soon,\nF,pump,,2020-02-01\nF,pump,,2020-03-01\n")
    assert plant.positions.asset.tolist() == list("ABCDEF") and plant.positions.active.all()
    assert set(plant.doubts.asset) == {"E", "F"}


def test_a_mistyped_slot_is_read_as_the_usual_one():
    plant = fleet(("A", "bearing", 95, "failure", "drive edn"))
    assert len(plant.positions) == 4 and 'row 50: "drive edn" for "drive end"' in told(plant)["slot_mended"].text


@pytest.mark.parametrize(("slot", "limit", "positions"), [("DE", "", 5), ("", "", 5), ("DE", "365", 8)])
def test_a_rare_slot_is_not_fitted_and_is_spread_only_for_a_limit(clean, slot, limit, positions):
    plant = fleet(("A", "bearing", 95, "failure", slot), parts=f"part,max_interval\nbearing,{limit}")
    assert spells(plant) == clean and len(plant.positions) == positions and "rare_slot" in told(plant)


@pytest.mark.parametrize(
    ("row", "tables", "code", "doubt"),
    [
        (("A", "baering"), {}, "likely_typo", ["bearing", "A"]),
        (None, {"parts": "part,planned_cost\nbearring,1"}, "likely_typo", ["bearing", ""]),
        (None, {"assets": REGISTER.replace("B,pump", "B,pmup")}, "likely_typo", ["", "B"]),
        (("X", "bearing"), {"assets": REGISTER + "X,fan,,\nY,fan,,\n"}, "odd_type", ["bearing", ""]),
        (
            None,
            {"assets": REGISTER.replace("B,pump", "B,") + ",fan,,\n".join("EFGHIJ") + ",fan,,"},
            "type_missing",
            ["", "B"],
        ),
        (None, {"readings": "asset,date,meter\nZ,2020-01-05,7"}, "unused_reading", None),
    ],
)
def test_other_slips_are_named(row, tables, code, doubt):
    plant = fleet(*([(*row, 95, "failure", "drive end")] if row else []), **tables)
    assert ", row " in told(plant)[code].text and plant.doubts[["part", "asset"]].to_numpy().tolist() == [doubt] * bool(
        doubt
    )


def test_names_that_differ_on_purpose_are_no_slips():
    apart = [
        "lhf tyre/lhr tyre",
        "de bearing/nde bearing",
        "pump a/pump b",
        "PhaseA/PhaseB",
        "P101/P101A",
        "comp1/comp2",
    ]
    assert not any(is_slip(*pair.split("/")) for pair in apart)
    assert all(is_slip(name, "bearing") for name in ("bering", "bearinng", "beering", "ebaring"))


def test_one_order_that_would_set_a_cost_is_named():
    events = [("A", "seal", 10 * i, "failure", 120_000 if i == 3 else 1200) for i in range(8)]
    assert "row 5 (120,000 for seal)" in told(build(events, header="asset,part,date,kind,cost"))["odd_amount"].text
    assert not build(events, header="asset,part,date,kind,cost", parts="part,failure_cost\nseal,5").warnings


def test_too_much_is_refused_by_the_limits_name_before_it_is_built(monkeypatch):
    with pytest.raises(InputError, match="limit of 250,000,000 cells"):
        read_sheets("wide.csv", b"a," * 1500 + b"\n" + b"1,2\n" * 200_000)
    monkeypatch.setattr(sizes, "MOST_POSITIONS", 3)
    with pytest.raises(InputError, match="has 5 positions, which is over the limit of 3 positions"):
        build([("A", 0, "install"), ("Z", 0, "install")], assets=REGISTER + "X,fan,,\n")


def test_panderas_switches_turn_off_no_check():
    code = "import os; from tests.pipeline.test_spells import build; print(len(build([('A', 0, 'install')], "
    code += "parts='part,planned_cost\\nseal,-1').doubts), os.environ['PANDERA_VALIDATION_DEPTH'])"
    env = os.environ | {"PANDERA_VALIDATION_ENABLED": "False", "PANDERA_VALIDATION_DEPTH": "junk"}
    assert subprocess.check_output([sys.executable, "-c", code], env=env, cwd=ROOT, text=True).split() == ["1", "junk"]


def test_the_oldest_installations_are_no_strays():
    """A list of each part's last life has its longest lives far back, and few."""
    ages = np.ceil(1000 * np.random.default_rng(0).weibull(0.5, 2000))
    days = pd.Series(np.append(20_000 - ages, np.full(2000, 20_000)))
    installed = np.arange(4000) < 2000
    assert first_regular_day(days, installed, False) == days.min()
    assert first_regular_day(days, ~installed, False) > days.min()
