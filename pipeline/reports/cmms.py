"""The changes to the plans, as files for the administrator of Maximo or of SAP to review and load."""

import csv
import io
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter

from pipeline.planning.work.plans import CHANGE_COLUMNS, PlanReview
from pipeline.records.dates import as_dates, iso
from pipeline.settings.cmms import Cmms

_SAP_UNITS = {"days": "DAY", "weeks": "WK", "hours": "H"}
_SAP_COLUMNS = {"WARPL": 14, "EQUNR": 20, "ZYKL1": 8, "ZEIEH": 8, "STADT": 12, "ACTION": 12, "PART": 24, "REASON": 90}


def plan_tables(review: PlanReview) -> dict[str, pd.DataFrame]:
    """Each by the name of its file."""
    changes, dates = review.changes, review.dates
    return {
        "plan_changes": changes[CHANGE_COLUMNS].assign(next_date=as_dates(changes.next_date)),
        "plan_dates": dates.assign(failed=as_dates(dates.failed), next_date=as_dates(dates.next_date)),
        "plan_review": review.findings,
    }


def _maximo(changes: pd.DataFrame, settings: Cmms) -> str:
    """A plan on a meter is left out, as its frequency is in another object. So is an id that reads as a formula, which
    could be guarded only by changing it."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")
    writer.writerow([settings.maximo_system, settings.maximo_service, "Change", settings.maximo_language])
    writer.writerow(["SITEID", "PMNUM", "FREQUENCY", "FREQUNIT", "EXTDATE", "STATUS"])
    for row in changes.itertuples():
        if any(name.startswith(tuple("=+-@")) for name in (row.site, row.plan)):
            continue
        if row.action == "stop":
            writer.writerow([row.site, row.plan, "", "", "", "INACTIVE"])
        elif np.isfinite(row.days):
            # Maximo counts from the last PM order, and takes an extended date only if that is later.
            later = iso(row.next_date) if row.next_date > row.last_planned + row.days + 1 else ""
            writer.writerow([row.site, row.plan, f"{row.new_interval:.0f}", row.interval_unit.upper(), later, ""])
    return text.getvalue()


def _sap(changes: pd.DataFrame, as_of: int) -> bytes:
    """Every cell but the cycle is written as text, so that no zero is lost and nothing is taken for a formula."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": "Changes to maintenance plans", "created": datetime.fromisoformat(iso(as_of))})
        sheet, as_text = book.add_worksheet("Plans"), book.add_format({"num_format": "@"})
        for place, (name, width) in enumerate(_SAP_COLUMNS.items()):
            sheet.set_column(place, place, width, None if name == "ZYKL1" else as_text)
            sheet.write_string(0, place, name, book.add_format({"bold": True}))
        for line, row in enumerate(changes.itertuples(), 1):
            cells = {
                "WARPL": row.plan,
                "EQUNR": row.asset,
                "ACTION": "deactivate",
                "PART": row.part,
                "REASON": row.reason,
            }
            if row.action == "change":
                sheet.write_number(line, list(_SAP_COLUMNS).index("ZYKL1"), row.new_interval)
                cells |= {"ACTION": "change", "ZEIEH": _SAP_UNITS.get(row.interval_unit, row.interval_unit.upper())}
                cells["STADT"] = iso(row.next_date - row.days) if np.isfinite(row.days) else ""
            for name, cell in cells.items():
                sheet.write_string(line, list(_SAP_COLUMNS).index(name), cell)
        sheet.freeze_panes(1, 1)
    return buffer.getvalue()


def write_cmms(review: PlanReview, settings: Cmms, as_of: int, folder: Path) -> None:
    """A plan that names its `system` goes to that system's file alone. One that needs review goes to neither."""
    changes = review.changes[review.changes.action != "review"]
    system = changes.system.astype(str).str.lower()
    (folder / "cmms").mkdir()
    (folder / "cmms/maximo-pm.csv").write_text(_maximo(changes[system != "sap"], settings), "utf-8", newline="")
    (folder / "cmms/sap-plans.xlsx").write_bytes(_sap(changes[system != "maximo"], as_of))
