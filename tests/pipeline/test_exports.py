"""`init` on made-up exports. Each layout's headers follow a public description of a real export."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from pipeline.settings import parse_settings


def history():
    """Simulated: the seals and belts of six machines fail, belts are also changed on plan, and all are looked at."""
    random, rows = np.random.default_rng(1), []
    for asset in range(6):
        for part, kind, gaps in (
            ("seal", "failure", random.exponential(150, 7) + 20),
            ("belt", "failure", random.exponential(300, 3) + 40),
            ("belt", "replacement", np.full(4, 273)),
            ("belt", "inspection", np.full(12, 91)),
        ):
            days = pd.Timestamp("2019-01-14") + pd.to_timedelta(np.cumsum(gaps).round() + 3 * len(gaps) + asset, "D")
            rows += [(asset, part, kind, day) for day in days[days < "2022-03-01"]]
    table = pd.DataFrame(rows, columns=["asset", "part", "kind", "day"]).drop_duplicates(["asset", "part", "day"])
    return table.sort_values("day", ignore_index=True)


HISTORY = history()
JOBS = [("seal", "failure"), ("belt", "failure"), ("belt", "replacement"), ("belt", "inspection")]


def fill(template, n, row):
    """{n} is the row's number and {a} its asset's. {%Y} is of its date, and {w~x~y~z} chooses by its job."""

    def cell(match):
        if "%" in match[1]:
            return row.day.strftime(match[1])
        if "~" in match[1]:
            return match[1].split("~")[JOBS.index((row.part, row.kind))]
        return str({"n": n + 100, "a": row.asset, "m": 40_000 + 37 * n, "r": n * 7 % 5}[match[1]])

    return re.sub(r"{([^{}]*)}", cell, template)


def write(path, header, template, rows=HISTORY):
    lines = [fill(template, n, row) for n, row in zip(rows.index, rows.itertuples(), strict=True)]
    path.write_text("\n".join([header, *dict.fromkeys(lines)]) + "\n", "utf-8")
    return path


# What the seal and the belt are called, and how a machine's id is written. Then each file's header and rows.
LAYOUTS = {
    "French GMAO": (
        ("Joint", "Courroie", "Presse hydraulique {a}"),
        ("Désignation;Date intervention;Type de panne;Cause;Organe;Durée arrêt (h);Résumé intervention;Coût matériel"),
        (
            "Presse hydraulique {a};{%d/%m/%Y};{Hydraulique~Mécanique~~};{Usure~Casse~~};"
            "{Joint~Courroie~Courroie~Courroie};{r},5;{Fuite,"
            " remplacement du joint~Courroie cassée~Changement préventif de la courroie~Contrôle courroie RAS};{n},20"
        ),
    ),
    "SAP IW29 in Spanish": (
        ("sello", "correa", "2000100{a}"),
        (
            "Aviso;Fecha de aviso;Código postal;Status del sistema;Descripción;Ubicación técnica;Equipo;"
            "Denominación de objeto técnico;Denominación ejecutante;Duración de parada;Costes tot.reales;"
            "Inic.garantía prov.;Texto de acción;TIPO DE SERVICIO"
        ),
        (
            "1000{n};{%d.%m.%Y};7600{r};MECE ORAS;"
            "{Fuga en sello~No funciona~Mantenimiento programado~Ronda trimestral};CL-0{a};2000100{a};"
            "BOMBA DE VACIO {a};Taller {r};{r},25;{n},00;01.01.2015;"
            "{Se cambia sello~Se cambió la correa rota~Se cambia correa~Se revisa correa};"
            "{BOMBAS~BOMBAS~BOMBAS~BOMBAS}"
        ),
    ),
    "SAP orders and reservations in Spanish": (
        ("sello", "correa", "EQ-{a}"),
        (
            "Orden;Clase de orden;Fecha de creación;Fecha real de fin de la orden;Texto breve;Status del sistema;"
            "Equipo;Denominación de objeto técnico;Ubicación técnica;Hora inicio real;Suma de costes plan"
        ),
        (
            "4000{n};{ZM01~ZM01~ZM02~ZM03};{01.%m.%Y};{%d.%m.%Y};"
            "{Fuga en equipo~Falla de equipo~Pauta mecánica~Inspección de correa};CTEC NOTI;EQ-{a};BOMBA {a};PL-{a};"
            "08:{n};{m}"
        ),
        ("Orden;Material;Texto breve de material;Reservado;Tomados;UM"),
        ("0004000{n};{771~772~772~773};{SELLO MECANICO 35MM~CORREA B-52~CORREA B-52~HUAIPE};2;2;UN"),
    ),
    "Fleetio service entries": (
        ("seal", "belt", "55{a}"),
        (
            "id,created_at,updated_at,completed_at,reference,started_at,vehicle_id,vehicle_name,vendor_name,"
            "work_order_id,status,meter_entry_value,service_tasks,vmrs_repair_priority_class,general_notes,"
            "labor_subtotal,parts_subtotal"
        ),
        (
            "9{n},2023-01-05T10:00:00-06:00,2023-01-06T10:00:00-06:00,{%Y-%m-%d}T13:46:27-06:00,INV{n},,55{a},"
            "Ford Transit {a},Garage {r},,completed,{m},"
            "{Seal Replacement~Belt Replacement~Belt Replacement~Belt Inspection},"
            "{Emergency~Non-Scheduled~Scheduled~Scheduled},,{n}.50,2{r}.00"
        ),
    ),
    "a leasing firm's job cards": (
        ("seal", "belt", "GBF{a}12X"),
        (
            "Vehicle No,WO No,Loc,ST,Mileage,Open Date,Done Date,Actual Finish Date,Nature of Complaint,Fault Codes,"
            "Job Description,SRR No.,Mechanic Name,Customer,Recommendation 4 next,Cat,Bill No.,Intercoamt"
        ),
        (
            "GBF{a}12X,W{n},UBI,CL,{m},{01/%m/%Y},{%d/%m/%Y},{%d/%m/%Y},{OIL LEAK~BREAKDOWN~SERVICING~SERVICING},,"
            "{TO REPLACE SEAL~TOW BACK & RENEW BELT~10K SERVICE - RENEW BELT~CHECK BELT},S{n},Lee {r},C{a},"
            "REPLACE TYRES,{REPAIR~REPAIR~SERVICE~SERVICE},B{n},{n}.00"
        ),
    ),
    "Maximo's own names": (
        ("seal", "belt", "1143{a}"),
        (
            "SITEID,WONUM,ASSETNUM,WORKTYPE,STATUS,WOPRIORITY,DESCRIPTION,REPORTDATE,ACTFINISH,CHANGEDATE,"
            "TARGSTARTDATE,ESTDUR,ACTLABHRS,PMNUM,FAILURECODE,ISTASK"
        ),
        (
            "DEMO,{n},1143{a},{UM~UM~SM~SM},CLOSE,{r},{Seal leaking - replaced~Belt snapped~Change belt~Check belt},"
            "{01-%b-%Y} 07:00,{%d-%b-%Y} 15:00,05-Jan-2023 10:00,,2,{r}.5,{~~PM1~PM2},PUMPS,0"
        ),
    ),
    "a hire firm's list of niggles": (
        ("seal", "belt", "513{a}"),
        (
            "description,status,note,priority,quattra_reference,date_opened,plant_id,assigned_contractor_id,"
            "created_by,created_date"
        ),
        (
            "{Seal leaking - fit new seal~Belt broken~Routine belt change~Check belt},COMPLETED,"
            "migrated from the old system,LOW,A{n},{%Y-%m-%d},513{a},105{r},System,2023-05-04"
        ),
    ),
    "SAP's short headers in Spanish, with few orders on equipment": (
        ("sello", "faja", "HM-MOL-{a}"),
        "Ubicac.técnica;Clase de orden;Orden;Texto breve;Equipo;Fe.fin extrema;Pos.mantenim.;Fecha ref.",
        (
            "HM-MOL-{a};{ZCOR~ZCMA~ZPRE~ZPRE};50{n};{CAMBIO DE SELLO~CAMBIO FAJA~9M CAMBIO FAJA~3M INSP FAJA};"
            "{~10~~};{28/%m/%Y};{~~8~9};{%d/%m/%Y}"
        ),
    ),
    "a Portuguese sheet with a sort of thing as its equipment": (
        ("selo", "correia", "INJ-{a}"),
        "Data;Equipamento;Maquina;Manutencao;Total;Status;Servico",
        (
            "{%d/%m/%Y};{Bomba~Geral~Geral~Geral};INJ-{a};{Corretiva~Corretiva~Preventiva~Preventiva};02:30;OK;"
            "{Trocado o selo~Substituída correia A-42~Troca das correias~Verificado correias}"
        ),
    ),
    "a Korean list of repairs": (
        ("씰", "벨트", "세척기 {a}호기"),
        "수리일자,설비명,고장내용,조치내용,완료상태",
        (
            "{%Y.%m.%d},세척기 {a}호기,{씰 마모로 누수~V벨트 끊어짐~정기 예방정비~정기점검},"
            "{씰 교체 후 시운전~신품으로 교체함~벨트 교체~벨트 점검},조치완료"
        ),
    ),
    "S/4HANA's names, where every breakdown is a repair": (
        ("seal", "belt", "DT{a}"),
        "MaintenanceOrder,MaintenanceOrderDesc,Equipment,ActualStartDate,OrderTypeName,MaintenanceActivityTypeName",
        (
            "40{n},{C/O seal~Belt snapped~Belt changeout~Belt insp},DT{a},{%Y-%m-%d}T00:00:00,"
            "{Reactive~Reactive~Proactive~Proactive},{Repair~Repair~Component Change~Inspection}"
        ),
    ),
    "SAP with three descriptions": (
        ("seal", "belt", "100{a}"),
        "Order Type,Description,Equipment,Description,Description,Bas. start date",
        "{PM01~PM01~PM02~PM02},PUMP HOUSE,100{a},FEED PUMP {a},{C/O seal~C/O belt~C/O belt~Check belt},{%d.%m.%Y}",
    ),
    "Spanish orders with a list of equipment": (
        ("Sello", "Correa", "{a}"),
        ("ID_Orden,ID_Equipo,Fecha,Tipo_Mantenimiento,Componente,Costo_Mantenimiento,Duracion_Horas,Ubicacion"),
        (
            "{n},{a},{%Y-%m-%d},{Correctivo~Correctivo~Preventivo~Inspección},{Sello~Correa~Correa~Correa},{n}.25,"
            "{r},Planta {r}"
        ),
        ("ID_Equipo,Tipo_Equipo,Fabricante,Modelo,Potencia_kW"),
        ("{a},Bomba,ABB,Z300,55"),
    ),
}


def used_rows(pmplan, plant):
    rows = pd.read_csv(io.StringIO(pmplan("check", plant, "--rows").out), dtype={"asset": str, "part": str})
    return rows[rows.fate == "used"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_new_layout_needs_no_edit(plant, pmplan, tmp_path, layout):
    (seal, belt, asset), *files = LAYOUTS[layout]
    paths = [write(tmp_path / f"export{i}.csv", *files[i : i + 2]) for i in range(0, len(files), 2)]
    assert pmplan("init", *paths, "--out", plant).out.startswith("Verdict (history)")
    rows = used_rows(pmplan, plant)
    found = rows.loc[rows.source.str.endswith("export0.csv"), ["row", "asset", "part", "kind"]]
    expected = [
        [n + 2, fill(asset, n, row), seal if row.part == "seal" else belt, row.kind]
        for n, row in enumerate(HISTORY.itertuples())
    ]
    assert found.to_numpy().tolist() == expected


KIND = "{Breakdown~Breakdown~Planned~Inspection}"
TEXT = "{Replace seal~Replace belt~Replace belt~Check belt}"
PLAIN = ("Asset,Date,Type,Description", f"M{{a}},{{%Y-%m-%d}},{KIND},{TEXT}")


def settings_of(plant):
    return parse_settings((plant.path / "plant.toml").read_text("utf-8"))


def kinds_of(rows):
    return rows.kind[rows.source.str.endswith("log.csv")].tolist()


def test_fields_from_several_columns(plant, pmplan, tmp_path):
    header = (
        "Site,Machine,Year,Month,Day,Order Type,MaintActivityType,Description,Labour cost,Material cost,Downtime (min)"
    )
    line = "{A~A~B~B},P{a},{%Y},{%b},{%d},{PM01~PM01~PM02~PM02},{Breakdown~Breakdown~Change-out~Check},"
    line += "{seal~belt~belt~belt},3,4,90"
    pmplan("init", write(tmp_path / "log.csv", header, line), "--out", plant)
    rows = used_rows(pmplan, plant)
    assert kinds_of(rows) == HISTORY.kind.tolist() and set(rows.asset.dropna()) == {
        f"{s}/P{a}" for s in "AB" for a in range(6)
    }
    source = settings_of(plant).events[0]
    assert source.columns["cost"] == ["Labour cost", "Material cost"] and source.units == {"downtime_hours": "minutes"}


def test_an_activity_type_tells_a_change_from_routine_work(plant, pmplan, tmp_path):
    line = "M{a},{%Y-%m-%d},{PM01~PM01~PM02~PM02},{Breakdown~Breakdown~Change-out~Routine},{seal~belt~belt~belt}"
    pmplan("init", write(tmp_path / "log.csv", "Asset,Date,Order Type,ILART,Description", line), "--out", plant)
    assert kinds_of(used_rows(pmplan, plant)) == HISTORY.kind.replace("inspection", "service").tolist()


def test_maximo_tasks_and_codes(plant, pmplan, tmp_path):
    header = "WONUM,ASSETNUM,ACTFINISH,WORKTYPE,DESCRIPTION,FAILURECODE,PROBLEMCODE,ISTASK"
    line = f"{{n}},A{{a}},{{%Y-%m-%d}},{{CM~CM~PM~PM}},{TEXT},PUMPS,{{LEAK~WEAR~~}},{{N~Y~N~N}}"
    pmplan("init", write(tmp_path / "log.csv", header, line), "--out", plant)
    assert (
        kinds_of(used_rows(pmplan, plant))
        == HISTORY.kind[(HISTORY.part != "belt") | (HISTORY.kind != "failure")].tolist()
    )
    columns = settings_of(plant).events[0].columns
    assert columns["mode"] == "PROBLEMCODE" and "FAILURECODE" not in columns.values()


def test_unknown_types_are_told_by_the_regularity_of_their_dates(plant, pmplan, tmp_path):
    export = write(
        tmp_path / "log.csv",
        "Asset,Date,Type,Part",
        "M{a},{%Y-%m-%d},{Q7~Q7~Q2~Q2},{seal~belt~belt~belt}",
        HISTORY[HISTORY.kind != "inspection"],
    )
    pmplan("init", export, "--out", plant)
    assert settings_of(plant).events[0].kinds == {"failure": ["Q7"], "replacement": ["Q2"]}


def test_with_no_types_a_job_that_keeps_a_calendar_is_no_failure(plant, pmplan, tmp_path):
    line = "M{a},{%Y-%m-%d},{Replace seal~Belt broken~Change belt~Belt [type B]} {n}"
    pmplan("init", write(tmp_path / "log.csv", "Asset,Date,Description", line), "--out", plant)
    assert kinds_of(used_rows(pmplan, plant)) == HISTORY.kind.replace("inspection", "service").tolist()


def test_a_list_of_the_parts_used_is_read_as_material(plant, pmplan, tmp_path):
    line = '{%Y-%m-%d},P{a},{Panne~Panne~Préventif~Contrôle},"{Graisse EP2, Joint 30x2, Roulement 6204~Courroie SPB 12'
    line += '~Courroie A42, vis M8~Aucune}"'
    pmplan("init", write(tmp_path / "log.csv", "Date,ID_Machine,Nature,Pieces_Changees", line), "--out", plant)
    found = used_rows(pmplan, plant).groupby(["part", "kind"]).size().to_dict()
    done = HISTORY.groupby(["part", "kind"]).size()
    assert found == {
        ("joint", "failure"): done["seal", "failure"],
        ("roulement", "failure"): done["seal", "failure"],
        ("courroie", "failure"): done["belt", "failure"],
        ("courroie", "replacement"): done["belt", "replacement"],
    }


def test_a_look_up_and_a_list_of_assets(plant, pmplan, tmp_path):
    log = write(tmp_path / "log.csv", "Asset,Date,Code,Description", f"M{{a}},{{%Y-%m-%d}},{{c1~c1~c2~c3}},{TEXT}")
    (codes := tmp_path / "codes.csv").write_text("Key,Meaning\nC1,Breakdown\nC2,Planned\nC3,Inspection\n")
    assets = write(tmp_path / "fleet.csv", "Asset,Model,Install date", "M{a},K2,2018-12-13")
    pmplan("init", assets, codes, log, "--out", plant)
    assert kinds_of(used_rows(pmplan, plant)) == HISTORY.kind.tolist()
    assert settings_of(plant).assets.columns == {"asset": "Asset", "type": "Model", "in_service": "Install date"}


@pytest.mark.parametrize("form", ["a sheet each", "merged cells"])
def test_a_workbook_names_each_asset_once(plant, pmplan, tmp_path, form):
    log = pd.read_csv(write(tmp_path / "log.csv", *PLAIN)).sort_values(["Asset", "Date"])
    with pd.ExcelWriter(path := tmp_path / "log.xlsx") as book:
        if form == "merged cells":
            log.set_index(["Asset", "Date"]).to_excel(book)
        for asset, own in log.groupby("Asset") if form == "a sheet each" else ():
            own.drop(columns="Asset").to_excel(book, sheet_name=asset, index=False)
    pmplan("init", path, "--out", plant)
    found = used_rows(pmplan, plant).groupby(["asset", "kind"]).size()
    assert found.to_dict() == HISTORY.groupby(["M" + HISTORY.asset.astype(str), "kind"]).size().to_dict()


def test_a_year_and_a_month_are_a_date(plant, pmplan, tmp_path):
    (log := tmp_path / "log.csv").write_text("Year,Month,Machine,Part\n2021,March,A,belt\n2022,11,A,belt\n")
    pmplan("init", log, "--out", plant)
    assert "watched from 2021-03-01 to 2022-11-02" in pmplan("check", plant).out


def test_lines_of_spares_with_their_asset_are_a_history(plant, pmplan, tmp_path):
    lines = [f'B1,{n},2021-0{n}-15,"{material}",1' for n in (1, 5) for material in ("FILTER, FUEL", "BELT 1250")]
    (log := tmp_path / "log.csv").write_text("\n".join(["Unit #,WO #,Issue Date,Part Description,Qty", *lines]))
    assert "Export the orders too" in pmplan("init", log, "--out", plant).out
    assert used_rows(pmplan, plant).dropna(subset="kind").part.tolist() == ["fuel filter", "belt"] * 2


def test_a_list_of_stock_is_no_history(plant, pmplan, tmp_path):
    stock = write(tmp_path / "a.csv", "Equipo;Descripción;Stock actual;Última compra", "M{a};SELLO {n};{r};{%d/%m/%Y}")
    assert "list of spares in stock" in pmplan("init", stock, "--out", plant, expect=2).err


def test_plans_name_their_assets_as_the_log_does(plant, pmplan, tmp_path):
    line = f"{{E1~E1~~E1}},FL-{{a}},{{%Y-%m-%d}},{KIND},{TEXT}"
    log = write(tmp_path / "log.csv", "Equipment,Functional Loc.,Date,Type,Description", line)
    log.write_text(re.sub(r"E1,FL-(\d)", r"E\1,FL-\1", log.read_text()))
    (plans := tmp_path / "ip24.csv").write_text("WARPL,EQUNR,TPLNR,PSTXT,ZYKL1,ZEIEH\n7,E2,FL-2,Replace belt,9,MON\n")
    pmplan("init", log, plans, "--out", plant)
    assert kinds_of(used_rows(pmplan, plant)) == HISTORY.kind.tolist()
    assert pd.read_csv(plant.path / "plans.csv").asset.tolist() == ["FL-2"]


def test_overlapping_exports_count_each_order_once(plant, pmplan, tmp_path):
    header, line = "Order," + PLAIN[0], "{n}," + PLAIN[1]
    files = [write(tmp_path / f"{i}log.csv", header, line, rows) for i, rows in enumerate((HISTORY[:90], HISTORY[60:]))]
    pmplan("init", *files, "--out", plant)
    assert kinds_of(used_rows(pmplan, plant)) == HISTORY.kind.tolist()


PLANS = {
    "maximo": [
        "SITEID,PMNUM,DESCRIPTION,ASSETNUM,FREQUENCY,FREQUNIT,STATUS,NEXTDATE\n"
        "N,0010,Replace fan belt,M1,9,MONTHS,ACTIVE,2022-05-01\nN,0011,Inspect belt,M1,13,WEEKS,ACTIVE,2022-05-02\n"
        "N,0012,Replace belt,M2,9,MONTHS,INACTIVE,2022-05-03\nN,0013,Replace seal,M2,0,DAYS,ACTIVE,2022-05-04\n"
    ],
    "sap": [
        "WARPL,WAPOS,EQUNR,PSTXT,WSTRA\n0010,1,M1,Replace belt,\n0010,2,M1,Grease fan,\n0011,3,M2,Change seal,A\n",
        "WARPL,ZYKL1,ZEIEH\n10,23328000,MON\n",
    ],
}


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ("maximo", ["0010,N,M1,belt,9,months,,maximo"]),
        ("sap", ["0010,,M1,belt,9,months,,sap", "0010,,M1,Grease fan,9,months,,sap", "0011,,M2,seal,,,A,sap"]),
    ],
)
def test_lists_of_plans_become_plans_csv(plant, pmplan, tmp_path, system, expected):
    for i, text in enumerate(PLANS[system]):
        (tmp_path / f"pm{i}.csv").write_text(text)
    pmplan("init", write(tmp_path / "log.csv", *PLAIN), *tmp_path.glob("pm*"), "--out", plant)
    assert (plant.path / "plans.csv").read_text("utf-8-sig").splitlines()[1:] == expected
    assert used_rows(pmplan, plant).source.tolist().count("plans.csv") == len(expected)


@pytest.mark.parametrize(
    ("verdict", "header", "line", "rows"),
    [
        ("backlog", PLAIN[0] + ",System status", PLAIN[1] + ",{TECO~REL~CRTD~REL NMAT}", HISTORY),
        ("routine_only", *PLAIN, HISTORY[HISTORY.kind == "inspection"]),
        ("routine_only", "Asset,Inspection date,Description", "M{a},{%Y-%m-%d},Belt worn?", HISTORY),
        ("too_short", *PLAIN, HISTORY[:15]),
        ("no_parts", PLAIN[0], f"M{{a}},{{%Y-%m-%d}},{KIND},{{Will not start~Tripped~Annual~Weekly round}}", HISTORY),
    ],
    ids=["backlog", "routine", "rounds", "short", "no parts"],
)
def test_the_verdict_comes_first(plant, pmplan, tmp_path, verdict, header, line, rows):
    said = pmplan("init", write(tmp_path / "log.csv", header, line, rows), "--out", plant).out.splitlines()[0]
    assert said.startswith(f"Verdict ({verdict})") and "export" in said.lower()
    assert pmplan("check", plant).out.splitlines()[0] == said
    assert (settings_of(plant).advice.assumed_failure_ratio is None) == (verdict in ("no_parts", "routine_only"))


def test_an_amount_is_never_the_asset(plant, pmplan, tmp_path):
    spares = write(
        tmp_path / "spares.csv",
        "Order,Material description,Batch,Qty,Date",
        "{n},SEAL,{NEW~NEW~NEW~REPAIRED},{r},{%Y-%m-%d}",
    )
    assert "list of spares" in pmplan("init", spares, "--out", plant, expect=2).err
    log = write(
        tmp_path / "log.csv",
        "Sum (plan),Odometer,Pieces,CCUSTO,Date,Description",
        f"77{{a}}10,4{{a}}123,{{r}},310{{r}},{{%Y-%m-%d}},{TEXT}",
    )
    assert "No column names the asset" in pmplan("init", log, "--out", plant).out
    assert "cost" not in settings_of(plant).events[0].columns


def test_positions_quantities_and_a_plants_own_words(plant, pmplan, tmp_path):
    line = "M{a},{%Y-%m-%d},Breakdown,{Replace tyre pos ~Replace 4 x wear plates ~C/O zorbulator ~Corsa broken }{r}"
    pmplan("init", write(tmp_path / "log.csv", PLAIN[0], line), "--out", plant)
    parts = pd.read_csv(plant.path / "parts.csv").set_index("part").quantity.fillna(1)
    assert parts.to_dict() == {"tyre": 1, "wear plate": 4, "zorbulator": 1}
    assert set(used_rows(pmplan, plant).slot.dropna()) == {f"pos {n}" for n in range(5)}


def test_cheap_repairs_are_no_failures_of_the_part(plant, pmplan, tmp_path):
    line = "M{a},{%Y-%m-%d},Breakdown,{Engine oil leak~Replace engine~Repair fan~Replace fan},{200~90000~800~900}"
    pmplan("init", write(tmp_path / "log.csv", PLAIN[0] + ",Cost", line), "--out", plant)
    kinds = used_rows(pmplan, plant).dropna(subset="kind").groupby("part").kind.agg(set).to_dict()
    assert kinds == {"engine": {"service", "failure"}, "fan": {"repair", "failure"}}


def test_how_a_file_is_saved_makes_no_difference(plant, pmplan, tmp_path):
    (seal, belt, _), header, line, *spares = LAYOUTS["SAP orders and reservations in Spanish"]
    paths = [
        write(tmp_path / "log.csv", header, line.replace("%d.%m.%Y", "%d %b %Y")),
        write(tmp_path / "b.csv", spares[0], spares[1].replace("0004000{n}", "4.000.{n}")),
    ]
    for path in paths:
        path.write_text(path.read_text("utf-8").upper().replace(";", "\t"), "utf-16")
    pmplan("init", *paths, "--out", plant)
    rows = used_rows(pmplan, plant)
    assert kinds_of(rows) == HISTORY.kind.tolist() and set(rows.part[rows.kind.notna()]) == {seal, belt}
