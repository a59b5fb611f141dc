"""How upkeep spend stretches life (Roll & Naor), and its constants from positions kept at different spends.

Spend m multiplies the pace of ageing by ω·e^(-km) + 1 - ω, or by ω/(1 + km) + 1 - ω.
"""

from dataclasses import dataclass

import numpy as np

from fitting.arrays import Array, Values, inverse_cdf, lattice, quietly
from fitting.screening import trend_score
from fitting.spells import Batch
from fitting.weibull_profile import WeibullProfile

FORMS = ("exponential", "hyperbolic")
_FEWEST_LEVELS = 3
_FEWEST_FAILURES = 15
_CLEAR = 2.58  # standard errors: a one-sided test at 0.5%, as a plant has many parts
_DRAWS = 89


@dataclass(frozen=True)
class Response:
    """`omega` is the share of ageing that spend can remove, and `k` how fast spend removes it."""

    form: Values
    k: Values
    omega: Values

    def __post_init__(self) -> None:
        if not np.isin(self.form, FORMS).all():
            raise ValueError(f"A response is {' or '.join(FORMS)}.")
        if np.any(np.less_equal(self.k, 0) | np.less(self.omega, 0) | np.greater(self.omega, 1)):
            raise ValueError("A response needs k above 0, and omega between 0 and 1.")

    def pace(self, spend: Values) -> Values:
        """How fast a part ages at `spend`, where 1 is its pace with none."""
        left = np.where(np.equal(self.form, "exponential"), np.exp(-self.k * spend), 1 / (1 + self.k * spend))
        return self.omega * left + 1 - self.omega


@dataclass(frozen=True)
class ResponseFit:
    """One form's joint fit with a Weibull life at no spend. The ranges are 90% intervals."""

    response: Response
    shape: float
    scale: float
    log_likelihood: float
    k_range: tuple[float, float]
    omega_range: tuple[float, float]
    draws: Response  # equally likely constants


@quietly()
def spend_verdicts(batch: Batch, spend: Array) -> Array:
    """For each part: "lengthens", "shortens", "unclear", or "flat" where there is too little to compare."""
    z = trend_score(batch, spend, spend)
    steps = np.round(spend / batch.largest(spend)[batch.group] * 10)  # levels within 10% of the top count as one
    distinct = np.unique(np.stack([batch.group, np.nan_to_num(steps)]), axis=1)[0].astype(int)
    flat = (np.bincount(distinct, minlength=batch.size) < _FEWEST_LEVELS) | (batch.failures < _FEWEST_FAILURES)
    return np.select([flat, z < -_CLEAR, z > _CLEAR], ["flat", "lengthens", "shortens"], "unclear")


def _profile(batch: Batch, spend: Array, trials: Response, start: float) -> Array:
    """Shape, scale and log-likelihood of one part at each trial: the trials are fitted as if they were parts."""
    found, per_round = [], max(1, 400_000 // len(spend))
    for first in range(0, len(trials.k), per_round):
        k, omega = trials.k[first : first + per_round, None], trials.omega[first : first + per_round, None]
        pace = Response(trials.form, k, omega).pace(spend)
        copies = batch.repeated(len(k)).retimed(pace.ravel())
        shape, scale, value = WeibullProfile(copies).best(start, tolerance=1e-3)
        found.append([shape, scale, value + (np.log(pace) * batch.count * batch.failed).sum(axis=1)])
    return np.concatenate(found, axis=1)


@quietly()
def fit_response(batch: Batch, spend: Array, form: str) -> ResponseFit:
    """Fit k and ω jointly with a Weibull life, for a batch of one part.

    The two constants trade off along a curved ridge, so they are searched on grids that close in on the likely
    region, and their intervals are posterior quantiles under a prior flat in ω and in ln k.
    """
    points, shape = 17, 1.5
    limits = np.array([np.log(np.array([0.05, 50]) / spend.max()), [0.0, 0.995]])
    box = limits
    for _ in range(3):
        axes = np.linspace(box[:, 0], box[:, 1], points).T
        log_k, omega = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
        shapes, scales, values = _profile(batch, spend, Response(form, np.exp(log_k), omega), shape)
        best, cell = np.nanargmax(values), axes[:, 1] - axes[:, 0]
        likely = np.array([log_k, omega])[:, values > values[best] - 6]
        shape = shapes[best]
        box = np.clip(np.array([likely.min(axis=1) - cell, likely.max(axis=1) + cell]).T, limits[:, :1], limits[:, 1:])

    mass = np.nan_to_num(np.exp(values - values[best]))
    ends = [
        np.interp(inverse_cdf(marginal[:, None], np.array([0.05, 0.95]))[:, 0], np.arange(points), axis)
        for marginal, axis in zip((mass.reshape(points, -1).sum(axis=i) for i in (1, 0)), axes, strict=True)
    ]
    picks = np.rint(inverse_cdf(mass[:, None], lattice(_DRAWS, 1)[0])[:, 0]).astype(int)

    top = np.array([log_k[best], omega[best]])
    for reach in 0.75 / 2 ** np.arange(5):
        steps = np.array(np.meshgrid(*[np.linspace(-2, 2, 5)] * 2)).reshape(2, -1)
        near = np.clip(top[:, None] + steps * cell[:, None] * reach, limits[:, :1], limits[:, 1:])
        shapes, scales, values = _profile(batch, spend, Response(form, np.exp(near[0]), near[1]), shape)
        best = np.nanargmax(values)
        top = near[:, best]
    (k_low, k_high), (omega_low, omega_high) = ((min(e[0], x), max(e[1], x)) for e, x in zip(ends, top, strict=True))
    return ResponseFit(
        Response(form, float(np.exp(top[0])), float(top[1])),
        shapes[best],
        scales[best],
        values[best],
        (np.exp(k_low), np.exp(k_high)),
        (omega_low, omega_high),
        Response(form, np.exp(log_k[picks]), omega[picks]),
    )
