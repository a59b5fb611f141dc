"""What each failure mode costs a year, under the advice and with no PM."""

import numpy as np
import pandas as pd

from fitting import Weibull
from fitting.arrays import quietly
from fitting.modes import mode_shares
from pipeline.planning.lifetimes.modes import FITTED_COLUMNS
from pipeline.planning.parts.inputs import YEAR, costs_of
from pipeline.planning.policies.run_to_failure import RUN_TO_FAILURE

MODE_COLUMNS = [
    *FITTED_COLUMNS,
    "failures_per_year",
    "cost_per_year",
    "failures_per_year_without_pm",
    "cost_per_year_without_pm",
]


@quietly()
def modes_table(
    fitted: pd.DataFrame, inputs: pd.DataFrame, advice: pd.DataFrame, policies: pd.DataFrame
) -> pd.DataFrame:
    """Share out each part's failures, under its advice and with no PM. Figures are for one position.

    `fitted` is `PartModes.table`, and `advice` has a recommendation for each row of `inputs`.
    """
    if fitted.empty:
        return pd.DataFrame(columns=MODE_COLUMNS)
    p = pd.Index(inputs.part).get_indexer(fitted.part)
    own, advised, life = inputs.iloc[p], advice.iloc[p], Weibull(fitted["shape"].to_numpy(), fitted.scale.to_numpy())
    costs, patched = costs_of(own), own.patched.to_numpy(bool)
    price = np.where(own.in_money, np.where(patched, costs.of(0, 0, 1), costs.of(0, 1)), np.nan)
    unplanned = policies[policies.policy == RUN_TO_FAILURE.name].groupby("part").first().reindex(fitted.part)
    # A patched part with no overhaul is taken as far as the log has seen it.
    never, renewed = np.where(patched, own.oldest, np.inf), advised.replace_at.fillna(advised.interval).to_numpy()
    advised_share, unplanned_share = (
        mode_shares(life, p, until, patched) for until in (np.where(np.isfinite(renewed), renewed, never), never)
    )
    failures = advised.failures_per_year.to_numpy() * advised_share
    return fitted.assign(
        failures_per_year=failures,
        cost_per_year=failures * price,
        failures_per_year_without_pm=unplanned.failures_per_year.to_numpy() * unplanned_share,
        cost_per_year_without_pm=(unplanned.cost_per_year - unplanned.pm_spend * YEAR).to_numpy() * unplanned_share,
    )
