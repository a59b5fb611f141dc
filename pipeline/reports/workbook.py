"""`plan.xlsx`."""

import io
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter

_SHEETS = {
    "recommendations": (
        "part status action interval unit confidence plant_saving_per_year positions cost_per_year interval_low "
        "interval_high policy reason"
    ),
    "calendar": "date end_date crew asset asset_name part slot action hours due note job",
    "warnings": "",
    "unplaced": "",
    "standing_orders": "",
    "changes": "",
    "plan_changes": "",
    "decisions_in_force": "",
    "worst_assets": "",
    "modes": "",
    "spares": "",
    "demand": "",
    "budget": "",
    "rejected": "",
}
_ALWAYS = ("recommendations", "calendar")
_MOST_ROWS = 1_048_575
_EXCEL_1970 = 25_569


def _number_format(name: str, column: pd.Series) -> str:
    if name in ("confidence", "service_level") or column.isna().all():
        return "0%" if column.notna().any() else "General"
    if "cost" in name or "saving" in name or column.abs().median() >= 100:
        return "#,##0"
    return "0" if (column.dropna() % 1 == 0).all() else "#,##0.0" if column.abs().median() >= 1 else "0.00"


def _by_month(forecast: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    return forecast.assign(value=values).pivot(index="part", columns="month", values="value").reset_index()


def write_workbook(tables: dict[str, pd.DataFrame], as_of: str, path: Path) -> None:
    """Cells are written by type, so text is never taken for a formula or a link."""
    forecast = tables["forecast"]
    tables = tables | {
        "demand": _by_month(forecast, forecast.planned + forecast.failures),
        "budget": _by_month(forecast, forecast.planned_cost + forecast.unplanned_cost),
    }
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": f"Maintenance plan as of {as_of}", "created": datetime.fromisoformat(as_of)})
        heading = book.add_format({"bold": True, "bg_color": "#E4EBF2", "bottom": 1})
        for title, names in _SHEETS.items():
            table = (tables[title][names.split()] if names else tables[title]).head(_MOST_ROWS)
            if title == "recommendations":
                table = table.sort_values("plant_saving_per_year", ascending=False, kind="stable")
            if table.empty and title not in _ALWAYS:
                continue
            sheet = book.add_worksheet(title.replace("_", " ").capitalize())
            for place, (name, column) in enumerate(table.items()):
                if column.dtype.kind == "M":
                    column, style, width = (column - pd.Timestamp(0)).dt.days + _EXCEL_1970, "yyyy-mm-dd", 11
                elif column.dtype.kind in "fiu":
                    column = column.where(np.isfinite(column))
                    style, width = _number_format(name, column), 11
                else:
                    column = column.astype("string").fillna("")
                    style, width = "@", min(max(map(len, column.unique()), default=0), 90)
                sheet.set_column(place, place, max(width, len(name) + 2) + 2, book.add_format({"num_format": style}))
                sheet.write_string(0, place, name, heading)
                write = sheet.write_string if style == "@" else sheet.write_number
                for row, value in enumerate(column.tolist(), 1):
                    if value == value and value != "":
                        write(row, place, value)  # in the format of its column
            sheet.freeze_panes(1, 1)
            sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(0)
    path.write_bytes(buffer.getvalue())
