"""surpyval and repyability, and plain scipy, on the spells in an .npz file. This runs in the peers' own environment."""

import json
import sys
import time
import warnings

import numpy as np
import repyability
import surpyval
from scipy import optimize, special


def timed(work, parts):
    started = time.perf_counter()
    values = [work(part) for part in range(parts)]
    return {"seconds": time.perf_counter() - started, "values": values}


def plain_scipy(age, failed, planned, failure):
    """One Weibull fit by its profile likelihood, and one best age: about the least that a loop over parts can do."""
    unit, count = age.max(), failed.sum()
    age, mean_log = age / unit, np.log(age[failed] / unit).mean()

    def slope(shape):
        power = age**shape
        return 1 / shape + mean_log - power @ np.log(age) / power.sum()

    def cost_rate(level):
        uptime = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, level)
        return (failure - (failure - planned) * np.exp(-level)) / uptime

    try:
        shape = optimize.brentq(slope, 0.05, 100)
    except ValueError:
        return float("nan")
    level = optimize.minimize_scalar(cost_rate, bounds=(1e-6, 20), method="bounded").x
    return float(unit * (level * (age**shape).sum() / count) ** (1 / shape))


def main(path, jobs):
    data, models = dict(np.load(path)), {}
    ages, censored = (
        np.split(values, data["bounds"][1:-1]) for values in (data["age"], 1 - data["failed"].astype(int))
    )

    def fit(part, family=surpyval.Weibull, **options):
        try:
            return family.fit(x=ages[part], c=censored[part], **options)
        except Exception:
            return None

    def log_likelihood(model):
        return float("nan") if model is None else -float(model.neg_ll())

    def weibull(part):
        models[part] = fit(part)
        return log_likelihood(models[part])

    def age(part):
        try:
            costs = {"planned_cost": data["planned"][part], "unplanned_cost": data["failure"][part]}
            return float(repyability.NonRepairable(models[part], **costs).find_optimal_replacement())
        except Exception:
            return float("nan")

    work = {
        "weibull": weibull,
        "age": age,
        "scipy": lambda part: plain_scipy(
            ages[part], censored[part] == 0, data["planned"][part], data["failure"][part]
        ),
        "gamma": lambda part: log_likelihood(fit(part, surpyval.Gamma)),
        "weibull3": lambda part: log_likelihood(fit(part, offset=True)),
    }
    for job in jobs:
        work[job](0)  # whatever is set up on first use is not timed
    print(json.dumps({job: timed(work[job], min(parts, len(ages))) for job, parts in jobs.items()}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1], json.loads(sys.argv[2]))
