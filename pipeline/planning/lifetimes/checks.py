"""Whether each part's records bear out its model, and warnings in plain words where they do not."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, pdtr, pdtrc

from fitting.arrays import Array, quietly
from fitting.belief import Evidence
from fitting.lifetime_array import LifetimeArray
from fitting.repairs import fit_restoration, laplace_trend, p_renewals_renew
from fitting.screening import compare_members, p_fits, p_one_mode
from pipeline.alerts import Alert
from pipeline.errors import plural

_FALSE_ALARM = 0.02
"""The chance that a healthy plant, of any size, gets a warning of any one kind."""
_FEWEST_REPAIRS = 5
_FEWEST_RENEWED = 10
_OTHER_LIVES = [
    "failures_renew_less",
    "early_failures",
    "random_failures",
    "types_differ",
    "life_changed",
    "several_in_one",
]
_SYMPTOMS = ["p_fit", "p_one_mode", "p_type", "p_asset", "p_minimal_repair", "p_renews"]


def _outlier(evidence: Evidence, expected: Array, labels: pd.Series, name: str) -> dict[str, Array]:
    """Each part's most unusual asset or type, with a p-value that allows for how many there are."""
    codes, names = pd.factorize(labels)
    found = pd.DataFrame(vars(compare_members(evidence.batch, expected, codes))).dropna()
    found["p_value"] = np.minimum(found.p_value * found.groupby("group").p_value.transform("size"), 1)
    found["member"] = np.asarray(names, dtype=object)[found.member]
    worst = found[found.member != ""].sort_values("p_value", kind="stable").drop_duplicates("group").set_index("group")
    worst = worst.reindex(range(evidence.batch.size))
    return {
        f"odd_{name}": worst.member,
        f"odd_{name}_failures": worst.seen,
        f"odd_{name}_expected": worst.expected,
        f"p_{name}": worst.p_value,
    }


@quietly()
def check_parts(
    inputs: pd.DataFrame, spells: pd.DataFrame, evidence: Evidence, given: LifetimeArray, explained: Array
) -> pd.DataFrame:
    """One row of statistics for each part. The assets of parts marked `explained` differ for a known reason."""
    batch, best = evidence.batch, evidence.fits.best
    checks = pd.DataFrame({"part": inputs.part, "p_fit": p_fits(batch, best), "p_one_mode": np.nan})
    if (doubtful := p_fits(batch, evidence.fits.by_family["weibull"].life) < 0.05).any():
        own = batch.take(doubtful)
        checks.loc[doubtful, "p_one_mode"] = p_one_mode(own, own.log_likelihood(best[doubtful]))
    checks.loc[~doubtful & checks.p_fit.notna(), "p_one_mode"] = 1.0

    for name in ("asset", "type"):
        checks = checks.assign(**_outlier(evidence, batch.expected_failures(best), spells[name], name))
    checks.loc[explained, ["p_fit", "p_one_mode", "p_asset", "p_type"]] = np.nan

    checks["given_expects"] = expected = np.where(
        batch.total() > 0, batch.total(batch.expected_failures(given)), np.nan
    )
    at_least = np.where(batch.failures > 0, pdtrc(batch.failures - 1, expected), 1)
    checks["p_given"] = np.minimum(2 * np.minimum(pdtr(batch.failures, expected), at_least), 1)

    repaired_at, carried = spells.repaired_age.to_numpy(), spells.carried.to_numpy()
    patched = (batch.total(repaired_at > 0) >= _FEWEST_REPAIRS) & (batch.failures >= _FEWEST_REPAIRS)
    checks["trend"] = np.where(patched, laplace_trend(batch), np.nan)
    checks["p_trend"] = 2 * ndtr(-checks.trend.abs())
    restored = ["restoration", "restoration_low", "restoration_high", "p_minimal_repair"]
    checks[[*restored, "p_renews"]] = np.nan
    if patched.any():
        found = fit_restoration(batch.take(patched), repaired_at[batch.rows_of(patched)])
        checks.loc[patched, restored] = np.transpose([found.estimate, found.low, found.high, found.p_minimal])
    if (renewed := batch.total((carried > 0) & batch.failed) >= _FEWEST_RENEWED).any():
        checks.loc[renewed, "p_renews"] = p_renewals_renew(batch.take(renewed), carried[batch.rows_of(renewed)])
    if "reading" in inputs:  # a cause that is named needs no second warning of its symptoms
        checks.loc[inputs.reading.isin(_OTHER_LIVES).to_numpy(), _SYMPTOMS] = np.nan
    return checks.assign(failures=batch.failures)


def repair_remark(row: pd.Series) -> str:
    """For a patched part's row of checks."""
    trend = (
        "no clear trend with age" if row.p_trend > 0.05 else f"failures {'rise' if row.trend > 0 else 'fall'} with age"
    )
    return (
        f"Laplace's test gives {row.trend:+.1f}: {trend}. A repair takes off {row.restoration:.0%} of its age "
        f"({row.restoration_low:.0%} to {row.restoration_high:.0%})."
    )


def _odd(row: pd.Series, name: str) -> str:
    seen, expected = row[f"odd_{name}_failures"], row[f"odd_{name}_expected"]
    fact = (
        f"{name} {row[f'odd_{name}']} has had {plural(seen, 'failure')}, "
        f"where at the same ages the others would have had {expected:.1f}."
    )
    if name == "type":
        return f"{fact} Plan that type's part under a name of its own."
    if seen < expected:
        return f"{fact} Is its log complete?"
    return f"{fact} Look for a root cause: a shorter interval will not cure it."


_FINDINGS = {
    "p_one_mode": lambda row: (
        "its failures look like two modes, early and late. Log each failure's `mode`, and they are planned "
        "as competing modes."
    ),
    "p_fit": lambda row: "no lifetime family fits its failures well. Look at its plot before you trust its interval.",
    "p_type": lambda row: _odd(row, "type"),
    "p_asset": lambda row: _odd(row, "asset"),
    "p_given": lambda row: (
        f"the lifetime in parts.csv expects {row.given_expects:.1f} failures, and the log has {row.failures:.0f}. "
        "It is used as given."
    ),
    "p_minimal_repair": lambda row: (
        f"its repairs take off about {row.restoration:.0%} of its age ({row.restoration_low:.0%} to "
        f"{row.restoration_high:.0%}), where `repair` claims none. If the part is replaced, log them as `failure`."
    ),
    "p_renews": lambda row: (
        "it goes on ageing through its replacements, which seem to renew nothing. If they are patches, log them as "
        "`repair`; if not, look for a cause in the machine around it."
    ),
}

_CODES = {
    "p_one_mode": "two_modes",
    "p_fit": "poor_fit",
    "p_type": "odd_type",
    "p_asset": "odd_asset",
    "p_given": "given_life_doubted",
    "p_minimal_repair": "repairs_restore",
    "p_renews": "ages_through_renewals",
}


def findings(checks: pd.DataFrame) -> pd.DataFrame:
    """`part`, `finding`, `code` and `asset` for each test that fails, with Bonferroni's correction for the parts."""
    failing = pd.DataFrame({name: checks[name] < _FALSE_ALARM / max(checks[name].count(), 1) for name in _FINDINGS})
    # A wider cause explains a narrower symptom.
    failing["p_asset"] &= ~(failing.p_type & (checks.p_type < checks.p_asset))
    failing["p_type"] &= ~failing.p_asset
    failing["p_fit"] &= ~failing.p_one_mode
    found = ((checks.iloc[p], failing.columns[i]) for p, i in np.argwhere(failing.to_numpy()))
    rows = [
        (row.part, _FINDINGS[test](row), _CODES[test], row.odd_asset if test == "p_asset" else "")
        for row, test in found
    ]
    return pd.DataFrame(rows, columns=["part", "finding", "code", "asset"])


def finding_alerts(found: pd.DataFrame) -> list[Alert]:
    """From a table of findings or of surges."""
    return [
        Alert(code, f"{part}: {finding}", parts=[part], assets=[asset] if asset else [])
        for part, finding, code, asset in found[["part", "finding", "code", "asset"]].to_numpy()
    ]
