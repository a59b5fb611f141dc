"""Reading an order's text as action, thing and position. The texts are made up."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.records.texts import LANGUAGES
from pipeline.records.texts.lexicon import built_in
from pipeline.records.texts.reading import read, read_material
from tests.helpers import as_table

# Each text, with what it renews.
RENEWED = {
    "english": """
        Replace pump seal: pump seal
        seal on pump replaced: pump seal
        Replace seal, pump: seal
        replace bearing motor DE: motor bearing
        SEAL FAILED - C/O: seal
        CHANGEOUT ~ R/H boom cyl: boom cylinder
        Repalce hyd. hoses: hydraulic hose
        change air and fuel filters: air filter + fuel filter
        belts and pulleys replaced: belt + pulley
        replace steering cylinder oil leak: steering cylinder
        replace pump solen: pump solenoid
        replace engine water pump: water pump
        replace eng bay lights: engine light
        inspect gearbox and replace breather: breather
        replace impeller and check alignment: impeller
        pump 3 - bearing noisy, replaced: bearing
        inspect and replace wear plates: wear plate
        replace pump vibration sensor: pump vibration sensor
        replace check valve: check valve
        fit new altenator: alternator
        replace boom to stick hose: boom hose
        won't change gears:
        fit beacon:
        inspect belt:
        adjust belt:
        clean fuel filter:
        grease bearings:
        seal not replaced:
        bearing replacement not required:
        check belt, replace if worn:
        repair or replace door:
        order parts to replace gearbox:
        retorque bolts after wheel change:
        scaffold for fan change out:
        gearbox noise - no fault found:
        replace engine zorbulator:
        replace zorbulator on engine:
    """,
    "spanish": """
        Cambio de filtro de aceite del motor: filtro de aceite
        Se cambiaron los rodamientos y el retén: rodamiento + retén
        Bomba 3: reemplazo de sello mecánico: sello
        cambiar mangueras hidráulicas: manguera hidráulica
        Se encontró rodamiento dañado, se reemplaza: rodamiento
        Toyota llanta pinchada, se cambia: llanta
        Revisión mensual de correas:
        no se cambió la correa:
    """,
    "portuguese": """
        Troca do rolamento do motor: rolamento de motor
        pneu furado, substituído: pneu
        Verificar vazamento na bomba:
    """,
    "french": """
        Remplacement du roulement moteur: roulement de moteur
        courroie HS, changée: courroie
        Changer le filtre à huile: filtre à huile
        Contrôle et graissage des paliers:
    """,
    "german": """
        Lager Pumpe 3 getauscht: pumpe lager
        Hydraulikschläuche erneuert: hydraulikschlauch
        Ölfilterwechsel: ölfilter
        Dichtung geprüft, nicht getauscht:
    """,
    "dutch": "Lagers en V-snaar vervangen: lager + snaar\nPomp gecontroleerd:",
    "korean": "펌프 베어링교체: 펌프 베어링\n모터 점검:\n1호기 Air Filter 불량으로 인한 교체: 에어 필터",
}


@pytest.mark.parametrize("language", RENEWED)
def test_what_a_text_renews(language):
    cases = dict(line.strip().rsplit(":", 1) for line in RENEWED[language].strip().splitlines())
    said = {text: read(text, built_in(language)) for text in cases}
    found = {text: sorted(thing.name for thing in own.things if own.action == "renew") for text, own in said.items()}
    assert found == {text: sorted(filter(None, names.strip().split(" + "))) for text, names in cases.items()}


@pytest.mark.parametrize(
    ("description", "name"),
    [
        ("BEARING,BALL: 6205 2RS", "bearing"),
        ("FILTER, OIL; 10 MICRON", "oil filter"),
        ("Grease pump 24V", "grease pump"),
    ],
)
def test_a_stores_description(description, name):
    assert read_material(description, built_in("english")).name == name


@pytest.mark.parametrize(("text", "places"), [("C/O main pump P3", (("number", "pos 3"),)), ("P1 replace pump", ())])
def test_a_short_number_is_a_position_only_beside_the_thing(text, places):
    assert read(text, built_in("english")).places == places


PIECES = (
    "replace check not and or , - # no 3 x2 lh pump seal oil fuel on for new broken zorb getauscht de cambio / 교체"
)


@given(st.lists(st.one_of(st.sampled_from(PIECES.split()), st.text(max_size=6)), max_size=12))
def test_any_text_can_be_read_in_any_case(words):
    for language in LANGUAGES:
        text = " ".join(words)
        assert read(text, built_in(language)) == read(
            f" {text.title() if text.isascii() else text}", built_in(language)
        )


def events(plant, pmplan, settings, *orders):
    """The part, slot and kind that each order comes to, as one string."""
    rows = (
        f'A,2024-01-{i + 1:02},{order.replace(",", ",@", 1).replace("@", chr(34))}"' for i, order in enumerate(orders)
    )
    plant.write(settings, events="\n".join(["asset,date,kind,text", *rows]))
    table = as_table(pmplan("check", plant, "--rows")).fillna("")
    table = table.assign(said=(table.part + "/" + table.slot + "/" + table.kind).where(table.fate == "used", ""))
    return table.groupby("row").said.agg(" ".join).tolist()


def test_the_type_says_why_and_the_text_says_what(plant, pmplan):
    orders = {
        "failure,replace belt": "belt//failure",
        "failure,belt snapped": "belt//failure",
        "failure,belt noisy": "belt//repair",
        "failure,splice belt": "belt//repair",
        "failure,adjust belt": "belt//service",
        "failure,belt: no fault found": "belt//inspection",
        "service,replace belt": "belt//replacement",
        "service,inspected belt, found cracked, replaced": "belt//finding",
        "inspection,replace belt": "belt//finding",
        "inspection,belt worn": "belt//service",
        "replacement,belt": "belt//replacement",
        "replacement,check belt": "belt//inspection",
        "failure,oil leak": "",
    }
    assert events(plant, pmplan, '[text]\nread = "english"\nunsaid = "repair"', *orders) == list(orders.values())


def test_a_plant_lists_its_parts_and_adds_its_own_words(plant, pmplan):
    settings = """
        [text]
        read = "english"
        words = { renew = ["xo"] }
        positions = { tyre = "number", "slew motor" = "side" }
        [text.parts]
        filter = ["filter"]
        hose = ["*hose", "-garden"]
        tyre = ["tyre"]
        "slew motor" = ["slew mtr", "swing motor"]
        grizzly = ["grizzly bar", "zorbulator"]
    """
    orders = {
        "failure,xo filter": "filter//failure",
        "failure,replace fuel filter": "",
        "failure,replace boom hose": "hose//failure",
        "failure,replace hose in garden": "",
        "failure,replace tires pos 3 & 4": "tyre/pos 3/failure tyre/pos 4/failure",
        "failure,replace #2 tyre": "tyre/pos 2/failure",
        "failure,replace LHF swing motor": "slew motor/left/failure",
        "failure,replace hose on slew motor": "hose//failure",
        "failure,replace zorbulators": "grizzly//failure",
        "failure,replace grizzly bars": "grizzly//failure",
    }
    assert events(plant, pmplan, settings, *orders) == list(orders.values())


@pytest.mark.parametrize(
    ("settings", "cause"), [('read = "englsh"', '"english"'), ('positions = { tyre = "side" }', "needs the texts")]
)
def test_a_wrong_setting_is_named(plant, pmplan, settings, cause):
    assert cause in pmplan("check", plant.write(f"[text]\n{settings}"), expect=2).err
