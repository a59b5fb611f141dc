"""The lifetime families, simplest and most familiar first."""

from fitting.families.gamma import Gamma
from fitting.families.hermite import Hermite
from fitting.families.logistic import Logistic
from fitting.families.lognormal import Lognormal
from fitting.families.weibull import Exponential, Weibull
from fitting.families.weibull3 import Weibull3
from fitting.family import FAMILIES, register

__all__ = ["FAMILIES", "Exponential", "Gamma", "Hermite", "Logistic", "Lognormal", "Weibull", "Weibull3"]

for _family in (Exponential, Weibull, Gamma, Lognormal, Logistic, Weibull3, Hermite):
    register(_family)
