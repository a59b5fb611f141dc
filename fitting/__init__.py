"""From spells to lifetimes: families, maximum likelihood, and what thin data leave possible."""

from fitting.belief import Belief, believe
from fitting.composed import Competing, Mixture
from fitting.delay_time import DelayTime
from fitting.families import Exponential, Gamma, Hermite, Logistic, Lognormal, Weibull, Weibull3
from fitting.family import Family, register
from fitting.fits import Fit, Fits, NoEstimate, fit
from fitting.inspected import believe_inspected
from fitting.lifetime import Lifetime
from fitting.lifetime_array import LifetimeArray
from fitting.response import Response
from fitting.spells import Spells

__all__ = [
    "Belief",
    "Competing",
    "DelayTime",
    "Exponential",
    "Family",
    "Fit",
    "Fits",
    "Gamma",
    "Hermite",
    "Lifetime",
    "LifetimeArray",
    "Logistic",
    "Lognormal",
    "Mixture",
    "NoEstimate",
    "Response",
    "Spells",
    "Weibull",
    "Weibull3",
    "believe",
    "believe_inspected",
    "fit",
    "register",
]
