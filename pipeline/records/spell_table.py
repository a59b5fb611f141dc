"""A plain table of spells, for `pmplan fit`."""

from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.alerts import Alert
from pipeline.errors import InputError, listed, plural
from pipeline.records import fields, schemas
from pipeline.records.identities import reconcile
from pipeline.records.snapshot import read_file
from pipeline.records.tables import blank_rows, read_tables
from pipeline.settings.sources import Dialect, Source

_MOST_FAULTS = 10


def read_spell_table(path: Path, decimal: str | None) -> tuple[pd.DataFrame, pd.DataFrame, list[Alert]]:
    """Its parts, its spells and warnings. No file lists rejected rows here, so a bad row stops the fit."""
    if decimal not in (None, ".", ","):
        raise InputError('--decimal is "." or ",".')
    try:
        tables = read_tables(
            read_file(path, path.name),
            Source(),
            fields.SPELLS,
            ["age", "failed"],
            Dialect.model_validate({"decimal": decimal}),
        )
    except InputError as error:
        advice = str(error).replace(
            'Set decimal = "." or decimal = "," in plant.toml', "Give --decimal . or --decimal ,"
        )
        raise InputError(advice.partition(", or map it in plant.toml")[0]) from None
    rows, warnings = schemas.validate(tables[0].rows, schemas.SPELLS), list(tables[0].warnings)
    if len(tables) > 1:
        warnings.append(
            Alert("unread_sheet", f"{path.name} has spells on {len(tables)} sheets, and only the first was read.")
        )
    if len(bad := rows[rows.fault != ""]):
        faults = "".join(f"\n  {row.source}, row {row.row}: {row.fault}" for row in bad.head(_MOST_FAULTS).itertuples())
        raise InputError(f"{path.name} has {plural(len(bad), 'bad row')}:{faults}")
    rows = rows[(rows.ignored == "") & (rows["count"] != 0)].fillna({"entry": 0, "count": 1})
    if rows.empty:
        raise InputError(f"{path.name} has no spells. Give a row for each, with its age and failed as 1 or 0.")
    renames, found = reconcile("part", rows.part, rows.source)
    p, names = pd.factorize(rows.part.astype(object).map(lambda name: renames.get(name, name) or path.stem), sort=True)
    spells = rows.assign(
        p=p, failed=rows.failed == 1, last_good_age=rows.last_good, repaired_age=0.0, carried=0.0, found=False
    )
    spells["mode"] = spells["mode"].astype(object).where(spells.failed, "")
    units = spells[spells.unit != ""].groupby("p").unit
    if (mixed := units.nunique() > 1).any():
        raise InputError(
            f"{path.name}: the ages of {names[mixed.idxmax()]} are in {listed(units.unique()[mixed.idxmax()])}. "
            "Convert them to one unit."
        )
    inputs = blank_rows(fields.PART_FACTS, len(names)).assign(
        part=names,
        unit=units.first().reindex(range(len(names)), fill_value=""),
        watched=np.bincount(p, (spells.age - spells.entry) * spells["count"]),
        seen_failures=np.bincount(p, spells.failed * spells["count"]),
    )
    return inputs, spells, warnings + found
