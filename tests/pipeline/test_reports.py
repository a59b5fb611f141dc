import csv
import re
import subprocess

import icalendar
import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from pipeline.figures import rounded
from tests.helpers import ROOT, launch_browser

NAMES = ["=1+1", "<b>x</b>", "</script><script>alert(1)</script>", 'a,b;"c"\\\nEND:VEVENT', "[red]é" + "長" * 40]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch_browser(playwright)


@pytest.fixture
def page(browser):
    """A browser page that fails the test on any console error, dialog or request for another resource."""
    page, trouble = browser.new_page(permissions=["clipboard-read", "clipboard-write"]), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))
    yield page
    page.close()
    assert not trouble


def report(page, plant, address=""):
    page.goto("about:blank")
    page.goto((plant.latest / "report.html").as_uri() + address)


def cells(page, table):
    """The table's rows, each by its headings."""
    return page.locator(table).evaluate(
        """table => [...table.rows].slice(1).map(row => Object.fromEntries(
            [...row.cells].map((cell, i) => [table.rows[0].cells[i].textContent.trim(), cell.textContent.trim()])))"""
    )


def copied(page, button):
    """The arguments that a shell makes of the command which this button copies."""
    button.click()
    command = page.evaluate("navigator.clipboard.readText()")
    script = f"pmplan() {{ printf '%s\\0' \"$@\"; }}; {command}"
    return subprocess.run(["sh", "-c", script], capture_output=True, check=True).stdout.decode().split("\0")[:-1]


def fits_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})
    return page.evaluate("document.documentElement.scrollWidth <= 375 && dialog.scrollWidth <= dialog.clientWidth")


def shown(page):
    return page.locator("#parts tbody tr:visible .link").all_text_contents()


@pytest.mark.parametrize("name", ["example", "five-papers"])
@pytest.mark.slow
def test_sort_search_and_open_every_part(page, pmplan, plant, name):
    pmplan("run", ROOT / "data" / name, "--direct", "--out", plant.path / "out")
    advice = plant.table("recommendations", "part")
    page.goto((plant.latest / "report.html").as_uri())
    page.get_by_role("button", name="Part", exact=True).click()
    assert shown(page) == sorted(advice.index)
    page.get_by_role("button", name="Cost", exact=True).click()
    costs = (advice.cost_per_year * advice.positions)[advice.status.isin(["change", "keep"])]
    assert shown(page)[: len(costs)] == costs.sort_values(ascending=False).index.tolist()
    for part in advice.index:
        page.fill("#search", part.upper())
        assert shown(page) == [part]
        page.locator("#parts tbody tr:visible .link").click()
        text = page.locator("dialog").inner_text()
        assert (
            advice.reason[part] in text and "Every policy" in text and "NaN" not in page.locator("dialog").inner_html()
        )
        assert page.locator("dialog svg[role=img]").count() >= 2
        page.keyboard.press("Escape")
    assert fits_a_phone(page)


def test_users_text_stays_text(page, pmplan, plant):
    parts = pd.DataFrame(
        {
            "part": NAMES,
            "shape": 3,
            "scale": 20,
            "planned_cost": 1,
            "failure_cost": 9,
            "crew": ["../up", "CON", "a/b", "a:b", "@x"],
        }
    )
    plant.write(
        parts=parts, events=pd.DataFrame({"asset": "-2+3", "part": NAMES, "date": "2024-01-01", "kind": "install"})
    )
    assert "[red]" in pmplan("run", plant, "--direct").out

    page.goto((plant.latest / "report.html").as_uri())
    assert sorted(shown(page)) == sorted(NAMES)
    answers = page.locator("#waiting").get_by_role("button", name="Copy accept").all()
    assert sorted(copied(page, answer)[-1] for answer in answers) == sorted(NAMES)
    page.locator("#parts .link", has_text="<b>x</b>").first.click()
    assert page.locator("dialog h2").inner_text() == "<b>x</b>"
    sheets = list((plant.latest / "crews").glob("*.html"))
    assert len(sheets) == 5 and not any("<script>" in path.read_text() or "<b>x" in path.read_text() for path in sheets)

    for path in plant.latest.glob("*.csv"):
        with path.open(newline="") as file:
            assert not any(cell.startswith(("=", "@", "-2+")) for row in csv.reader(file) for cell in row)
    book = openpyxl.load_workbook(plant.latest / "plan.xlsx")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert {cell.value for cell in book["Recommendations"]["A"][1:]} == set(NAMES)
    data = (plant.latest / "calendar.ics").read_bytes()
    assert max(map(len, data.split(b"\r\n"))) <= 75
    assert {str(event["SUMMARY"]) for event in icalendar.Calendar.from_ical(data).walk("VEVENT")} == {
        f"-2+3: replace {name}" for name in NAMES
    }


def test_the_workbook_has_real_dates_and_importing_tomorrows_calendar_doubles_nothing(belts, pmplan):
    imported = {}
    for as_of, event in (("2026-06-01", ""), ("2026-06-02", "WO1,P-101,mechanical seal,,2026-06-02,failure,1")):
        belts.append("events.csv", event)
        pmplan("run", belts, "--direct", "--as-of", as_of)
        for item in icalendar.Calendar.from_ical((belts.latest / "calendar.ics").read_bytes()).walk("VEVENT"):
            if item["UID"] not in imported or item["SEQUENCE"] > imported[item["UID"]]["SEQUENCE"]:
                imported[item["UID"]] = item
    live = {
        uid.partition("@")[0]: str(item["DTSTART"].dt)
        for uid, item in imported.items()
        if item["STATUS"] != "CANCELLED"
    }
    jobs = belts.table("calendar", "job")
    assert {job: day for job, day in live.items() if day >= as_of} == jobs.date.to_dict()

    sheet = openpyxl.load_workbook(belts.latest / "plan.xlsx")["Calendar"]
    assert [str(cell.value.date()) for cell in sheet["A"][1:]] == jobs.date.tolist()
    assert sheet.auto_filter.ref and sheet["I2"].value == jobs.hours.iloc[0]


SEAL, BELT = "2\" seal, o'ring $HOME `x`", "-drive belt"


@pytest.fixture
def works(plant):
    """Known lives. The seal and the belt are worth changing, and one valve is past its limit."""
    parts = pd.DataFrame(
        {
            "part": [BELT, SEAL, "valve", "lamp"],
            "shape": [3, 3, 3, 1],
            "scale": [60, 90, 9000, 100],
            "planned_cost": [10, 500, 100, 5],
            "failure_cost": [90, 6000, 200, 9],
            "max_interval": [None, None, 365, None],
            "current_interval": [55, None, 365, 30],
            "work_hours": [1, 12, 2, 1],
            "crew": ["fitters", "fitters", "testers", "testers"],
        }
    )
    orders = [
        ("W1", "A", SEAL, "2023-03-01", "install", 400),
        ("W2", "A", SEAL, "2023-06-01", "failure", 6000),
        ("W3", "A", SEAL, "2023-06-03", "failure", 250),
        ("W4", "A", SEAL, "2024-02-01", "replacement", 500),
        ("W5", "B", SEAL, "2024-02-20", "failure", 7000),
        ("W6", "A", BELT, "2024-02-10", "replacement", 10),
        ("W7", "B", BELT, "2024-02-28", "replacement", 10),
        ("W8", "A", "valve", "2023-02-01", "install", 100),
        ("W9", "B", "lamp", "2024-03-01", "install", 5),
    ]
    toml = "log_start = 2023-01-01\n[records]\nfollow_up_days = 5\n[crews.fitters]\nhours_per_day = 8\n"
    plans = "plan,asset,part,interval,interval_unit\nPM-7,B,lamp,30,days"
    events = pd.DataFrame(orders, columns=["order", "asset", "part", "date", "kind", "cost"])
    return plant.write(toml, parts=parts, events=events, plans=plans)


def test_the_meeting_decides_from_the_first_screen_and_sees_it_next_week(page, pmplan, works):
    pmplan("run", works, "--direct", "--as-of", "2024-03-04")
    report(page, works)
    alarms, jobs = works.table("warnings").query("severity == 'alarm'"), works.table("calendar")
    assert page.locator("main section").first.get_attribute("id") == "alarms"
    assert len(alarms) and all(text in page.inner_text("#alarms") for text in alarms.text)
    for section in ("#week tbody tr", "#waiting code"):
        assert page.locator(section).first.bounding_box()["y"] < page.viewport_size["height"]
    week = (
        page.locator("#week tbody").first.locator("[data-job]").evaluate_all("all => all.map(job => job.dataset.job)")
    )
    assert set(week) == set(jobs.job[jobs.date <= "2024-03-10"]) and week[0] == jobs.job[jobs.part == "valve"].iloc[0]
    advice = works.table("recommendations").query("status == 'change'").nlargest(9, "plant_saving_per_year")
    assert page.locator("#waiting .link").all_text_contents() == [name.removeprefix("'") for name in advice.part]
    assert [row["Plans"] for row in cells(page, "#prevents_nothing")] == ["PM-7"]
    assert SEAL in [row["Part"] for row in cells(page, "#no_plan")]

    def answer(part, verb):
        return page.locator("#waiting li", has_text=part).get_by_role("button", name=f"Copy {verb}")

    pmplan(*copied(page, answer("drive belt", "accept")))
    pmplan(*copied(page, answer("seal", "decline")), "--by", "Ann", "--why", "no <i>budget")
    page.locator("#week [data-job]").first.click()
    pmplan(*copied(page, page.get_by_role("button", name="Copy done")), "--by", "Bo")
    pmplan("run", works, "--direct", "--as-of", "2024-03-25")

    report(page, works)
    assert not page.locator("#alarms").count() and "drive belt" not in page.inner_text("#waiting")
    assert "Look again" in page.locator("#waiting li").first.inner_text()
    seal = cells(page, "#decisions table >> nth=0")[0]
    assert seal["Part"] == SEAL and "evidence is against it" in seal["Decision"]
    assert re.match(r"Ann · .* · no <i>budget", seal["Who and why"])
    assert seal["Against the advice, a year"] == f"{rounded(advice.plant_saving_per_year.iloc[0])} more"
    assert page.inner_text("#saving b").strip() == rounded(advice.plant_saving_per_year[1:].sum())
    assert [row["Who and why"].split()[0] for row in cells(page, "#on-jobs")] == ["Bo"]
    counted, total = works.table("compliance").sum(numeric_only=True), cells(page, "#by-month")[-1]
    assert counted.missed and counted.on_time + counted.late
    assert [int(total[name]) for name in ("On time", "Late", "Missed")] == counted[
        ["on_time", "late", "missed"]
    ].tolist()
    assert fits_a_phone(page)


def test_the_month_and_the_pages_of_assets_and_parts(page, pmplan, works):
    pmplan("run", works, "--direct", "--as-of", "2024-03-04")
    report(page, works)
    jobs, on_show = works.table("calendar"), set()
    drawn = """all => all.map(job => [job.dataset.job, job.closest("td").dataset.day,
        job.closest(".month").firstChild.textContent.split(":")[0]])"""
    for _ in range(3):
        on_show |= set(map(tuple, page.locator("#month .job").evaluate_all(drawn)))
        page.click("#later")
    days = pd.concat([jobs, jobs.assign(date=jobs.end_date)]).query("date < '2024-06'")
    assert (jobs.date < jobs.end_date).any() and on_show == set(zip(days.job, days.date, days.crew, strict=True))
    page.evaluate("window.print = () => {}")
    page.click("#print-month")
    sheets = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", page.pdf(prefer_css_page_size=True))
    assert len(sheets) == 2 and all(float(width) > float(height) for width, height in sheets)

    page.locator("#asset-list").get_by_role("button", name="A", exact=True).click()
    ages = {row["Part"]: row["Age"] for row in cells(page, "dialog table >> nth=0")}
    assert ages == {SEAL: "32 days", BELT: "23 days", "valve": "397 days"}
    assert [row["Date"] for row in cells(page, "dialog table >> nth=1")] == jobs.date[jobs.asset == "A"].tolist()[:10]
    assert [row["Order"] for row in cells(page, ".orders table")] == ["W6", "W4", "W3", "W2", "W1", "W8"]

    page.locator("dialog .link", has_text="seal").first.click()
    orders = {row["Order"]: row for row in cells(page, ".orders table")}
    assert {name: (row["Source"], row["Age"]) for name, row in orders.items()} == {
        "W1": ("events.csv, row 2", ""),
        "W2": ("events.csv, row 3", "92 days"),
        "W3": ("events.csv, row 4", ""),
        "W4": ("events.csv, row 5", "245 days"),
        "W5": ("events.csv, row 6", ""),
    }
    assert "follow-up" in orders["W3"]["Read as"] and "unknown age" in orders["W5"]["Read as"]
    assert page.locator(".timeline path").count() == 5
    page.locator(".timeline path").last.hover()
    assert page.locator(".orders p", has_text="B · 2024-02-20").inner_text().endswith("events.csv, row 6")
    page.click("#back")
    page.wait_for_function("dialog.querySelector('h2').textContent.trim() === 'A'")
    page.set_viewport_size({"width": 375, "height": 700})
    for address in ("#asset=A", "#part=valve", f"#job={jobs.job[0]}"):
        report(page, works, address)
        assert page.locator("dialog h3").count() >= 3 and fits_a_phone(page)


def test_a_part_shows_the_orders_that_its_reading_set_aside(page, pmplan, plant):
    rng = np.random.default_rng(1)
    days = (20 + 300 * rng.weibull(3, (8, 10))).astype(int).cumsum(axis=1)
    real = pd.DataFrame({"asset": np.repeat(list("ABCDEFGH"), 10), "day": days.ravel(), "order": "real"})
    log = pd.concat([real, real[::2].assign(day=real.day + 2, order="echo")], ignore_index=True).query("day < 2500")
    log = log.assign(order=log.order + log.index.astype(str), date=np.datetime64("2015-01-01") + log.day.to_numpy())
    plant.write(events=log.drop(columns="day").assign(part="seal", kind="failure"))
    pmplan("run", plant, "--direct")
    report(page, plant, "#part=seal")
    page.locator(".orders").get_by_role("button", name="Show more").click()
    set_aside = {row["Order"] for row in cells(page, ".orders table") if "follow-up" in row["Read as"]}
    echoes = set(log.order[log.order.str.startswith("echo")])
    assert set_aside <= echoes and len(set_aside) >= len(echoes) - 8  # a first order's echo has no known age
    assert "follow up an earlier one" in page.inner_text(".orders")


def test_the_headline_counts_neither_unplaced_jobs_nor_assumed_costs(page, pmplan, plant):
    parts = """
        part,shape,scale,planned_cost,failure_cost,needs_shutdown,costs_assumed
        belt,3,100,10,90,,
        rake,3,100,1000,9000,yes,
        seal,3,100,70000,630000,,yes
    """
    events = pd.DataFrame({"asset": "A", "part": ["belt", "rake", "seal"], "date": "2024-01-01", "kind": "install"})
    closed = "[calendar]\nshutdowns = [{ start = 2030-01-01, end = 2030-01-09 }]"
    printed = pmplan("run", plant.write(closed, parts=parts, events=events), "--direct", "--as-of", "2024-06-03").out
    saves = plant.table("recommendations", "part").plant_saving_per_year.map(rounded)
    assert plant.table("unplaced").part.tolist() == ["rake"]
    assert f"saving about {saves['belt']} a year" in printed and saves["seal"] not in printed
    report(page, plant)
    assert page.inner_text("#saving b").strip() == saves["belt"] and saves["rake"] in page.inner_text("#saving span")
    assert saves["seal"] not in page.inner_text("main")
    assert page.locator("#waiting .link").all_text_contents() == ["rake", "belt", "seal"]


def test_with_no_advice_the_worst_assets_lead(page, pmplan, plant):
    days = np.datetime64("2020-01-01") + np.array([0, 900, 1200, 1300, 1350, 1380, 1400, 1410, 700, 1410])
    events = pd.DataFrame({"asset": [*"AAAAAAAA", *"BB"], "part": "pump", "date": days, "kind": "failure"})
    printed = pmplan("run", plant.write(events=events.assign(downtime_hours=[1] * 8 + [50] * 2)), "--direct").out
    assert re.search(r"Worst assets.*\nA +8 +180 +getting worse +8 *\nB +2 +710 +100", printed, re.DOTALL)
    report(page, plant)
    assert [(row["Asset"], row["Hours down"]) for row in cells(page, "#worst table")] == [("A", "8"), ("B", "100")]
    assert page.locator("#worst").bounding_box()["y"] < 200
    assert page.locator(".columns > div", has_text="hours down").locator(".link").all_text_contents() == ["B", "A"]
