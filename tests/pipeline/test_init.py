import re

import pandas as pd
import pytest

from pipeline.records.dates import as_dates
from pipeline.records.snapshot import take_snapshot
from pipeline.records.validation import validate_records
from tests.benchmarks.texts import excavator_agreement, with_parts
from tests.helpers import public

COLUMNS = ["asset", "part", "date", "kind", "cost"]


def events(plant):
    table = validate_records(take_snapshot(plant.path)).events
    return sorted(table.assign(date=as_dates(table.date).astype("M8[D]").astype(str))[COLUMNS].to_numpy().tolist())


@pytest.mark.parametrize(
    ("name", "renames"),
    [
        ("german-windows.csv", {"dichtung": "seal", "wälzlager": "bearing"}),
        ("maximo-us.csv", {}),
        ("sap-title-block.xlsx", {}),
        ("spanish-second-sheet.xlsx", {"sello": "seal", "rodamiento": "bearing"}),
    ],
)
def test_the_awkward_files_need_only_their_parts_renamed(plant, pmplan, name, renames):
    pmplan("init", public(f"awkward/{name}"), "--out", plant)
    text = (plant.path / "plant.toml").read_text("utf-8")
    for old, new in renames.items():
        text = text.replace(f'\n"{old}" =', f"\n{new} =")
    expected = pd.read_csv(public("awkward/expected.csv"), dtype={"asset": str})
    assert events(plant.write(text)) == sorted(expected.to_numpy().tolist())


# One made-up history, and for each layout: its header, an order, and a last row that is no event.
HISTORY = [
    ("P-01", "gasket", "2023-01-17", "failure", 120.5),
    ("P-02", "coupling", "2023-02-20", "replacement", 1300.0),
    ("P-01", "coupling", "2023-03-25", "failure", 80.0),
    ("P-02", "gasket", "2023-04-14", "failure", 95.25),
    ("P-01", "gasket", "2023-05-30", "replacement", 60.0),
]
LAYOUTS = {
    "SAP IW39": (
        (
            "Order\tOrder Type\tCreated on\tBasic start date\tActual finish\tFunctional "
            "Loc.\tEquipment\tDescription\tSystem status\tTotal planned costs\tTotal act.costs"
        ),
        (
            "40{n}\t{PM01,PM02}\t01.01.2023\t02.01.2023\t{%d.%m.%Y}\tWW-1\t{asset}\tReplace {part}\tTECO "
            "CNF\t9,00\t{comma}"
        ),
        "499\tPM01\t01.01.2023\t02.01.2023\t00.00.0000\tWW-1\tP-01\tReplace gasket\tREL NMAT\t9,00\t0,00",
    ),
    "SAP technical names": (
        "|AUFNR|AUART|GSTRP|GETRI|EQUNR|KTEXT|Istkosten|",
        "|40{n}|{PM01,PM02}|20230102|{%Y%m%d}|{asset}|{part} getauscht|{comma}|",
        "-----------",
    ),
    "SAP IW28": (
        "Notification,Notifictn type,Notif.date,Malfunct. start,Equipment,Object part text,Cost",
        "10{n},{M2,PM02},01/01/2023,{%m/%d/%Y},{asset},{part},{cost}",
        "",
    ),
    "Maximo labels": (
        "Work Order,Description,Location,Asset,Status,Work Type,Target Start,Actual Finish,Actual Total Cost",
        "W{n},Change {part},BAY1,{asset},CLOSE,{EM,PM},1/1/23 7:00 AM,{%m/%d/%y} 3:10 PM,{cost}",
        "W9,Change gasket,BAY1,P-01,INPRG,EM,1/1/23 7:00 AM,,",
    ),
    "French": (
        "N° OT;Date prévue;Date de réalisation;Équipement;Organe;Nature;Statut;Coût",
        "{n};01/01/2023;{%d/%m/%Y};{asset};{part};{Curatif,Préventif};Clôturé;{comma} €",
        "9;01/01/2023;;P-01;gasket;Curatif;Annulé;",
    ),
    "Portuguese": (
        "OS;Data;Equipamento;Descrição;Tipo de manutenção;Custo",
        "{n};{%d/%m/%Y};{asset};Troca de {part};{Corretiva,Preventiva};R$ {comma}",
        ";;;Total;;R$ 1.655,75",
    ),
    "home-made": (
        "Logged,Which one,Sort of job,Story,Cost (GBP)",
        "{%d %b %Y},{asset},{Breakdown,Planned},had to replace the {part},£{cost}",
        "",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_need_no_edit(plant, pmplan, tmp_path, layout):
    header, line, last = LAYOUTS[layout]

    def fill(n, asset, part, day, kind, cost):
        plain = {"n": n, "asset": asset, "part": part, "cost": cost, "comma": f"{cost:.2f}".replace(".", ",")}
        return re.sub(
            r"{(.*?)}",
            lambda m: str(
                plain.get(m[1])
                or (pd.Timestamp(day).strftime(m[1]) if "%" in m[1] else m[1].split(",")[kind != "failure"])
            ),
            line,
        )

    (tmp_path / "export.txt").write_text(
        "\n".join([header, *(fill(n, *row) for n, row in enumerate(HISTORY, 1)), last]) + "\n", "utf-8"
    )
    pmplan("init", tmp_path / "export.txt", "--out", plant)
    assert events(plant) == sorted(map(list, HISTORY))


@pytest.mark.parametrize("inspections", [1, 5])
def test_an_inspection_is_not_proposed_as_a_renewal(plant, pmplan, tmp_path, inspections):
    orders = ["CM,belt broken"] * 2 + ["PM,Replace belt"] * 3 + ["PM,Inspect belt"] * inspections
    rows = (f"F1,2024-01-{i + 10},{order}" for i, order in enumerate(orders))
    (export := tmp_path / "log.csv").write_text("\n".join(["assetnum,actfinish,worktype,description", *rows]))
    pmplan("init", export, "--out", plant)
    assert [row[3] for row in events(plant)] == ["failure"] * 2 + ["replacement"] * 3 + ["inspection"] * inspections


def test_edits_are_never_overwritten(plant, pmplan, tmp_path):
    (export := tmp_path / "log.csv").write_text("machine,date\nA,2024-01-31\nA,2024-03-01\nB,2024-03-02\n")
    assert "each asset is its own part" in pmplan("init", export, "--out", plant).out
    plant.append("plant.toml", "# mine")
    plant.append("parts.csv", "C,1,2")
    before = {path: path.read_bytes() for path in plant.path.iterdir()}
    assert "plant.toml.new" in pmplan("init", export, "--out", plant).out
    assert all(path.read_bytes() == data for path, data in before.items())


def test_an_open_date_order_is_left_for_the_user(plant, pmplan, tmp_path):
    (export := tmp_path / "log.csv").write_text("machine,date\nA,01/02/2024\nA,03/04/2024\n")
    assert "date_order" in pmplan("init", export, "--out", plant).out
    assert "date_order" in pmplan("check", plant, expect=2).err


@pytest.mark.parametrize(
    "name",
    [
        "chillers/all_wo_with_code_component_events.csv",
        "wind-turbines/wind-farm-1-failures-training.csv",
        "wind-turbines/Historical-Failure-Logbook-2016.xlsx",
        "excavators/excavators.csv",
    ],
)
def test_public_exports_go_from_init_to_a_report(plant, pmplan, name):
    pmplan("init", public(name), "--out", plant)
    pmplan("run", plant, "--direct")
    rows, advice = plant.record["rows"], plant.table("recommendations")
    # Half of the excavators' orders are of alarms, leaks and rare things, which are rightly given no part.
    assert rows["used"] > rows["read"] * (0.4 if "excavators" in name else 0.5) and rows["rejected"] <= 1
    if "wind" in name:
        assert (advice.status == "too_little_data").mean() >= 0.6 and advice.interval.isna().all()
        assert advice.reason[advice.status == "too_little_data"].str.contains("would help").all()
    if "training" in name:
        assert "data are too few" in pmplan("backtest", plant, "--split", "2017-01-01").out
    if "excavators" in name:  # the parts agree with the authors' labels
        found = excavator_agreement(with_parts(pmplan("check", plant, "--rows").out, name))
        assert found["of those, labelled"] > 1800 and found["agree on the part"] > 0.8
        assert found["agree on whether it was replaced"] > 0.9
