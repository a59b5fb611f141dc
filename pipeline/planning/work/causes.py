"""The likely causes of a stop, for each type of asset."""

from collections import defaultdict

import numpy as np
import pandas as pd

from pipeline.planning.parts.inputs import YEAR
from pipeline.records.plant import Plant
from pipeline.settings.planning import Assembly
from policies.systems import Component, likely_causes

WINDOW_DAYS = 30
"""A stop is a failure of the machine within this many days, with redundant members left unrepaired."""
COLUMNS = ["machine", "within", "name", "is_assembly", "failure_chance", "chance_given_stop"]


def _machine(name: str, leaves: list[tuple[str, Component]], assemblies: dict[str, Assembly]) -> Component:
    members, inner = defaultdict(list), defaultdict[str, list[str]](list)
    for assembly, leaf in leaves:
        members[assembly].append(leaf)
        while assembly and assembly not in inner[outer := assemblies.get(assembly, Assembly()).within or ""]:
            inner[outer].append(assembly)
            assembly = outer

    def build(assembly: str) -> Component:
        own = [*members[assembly], *map(build, inner[assembly])]
        return Component(assembly or name, members=own, parallel=assemblies.get(assembly, Assembly()).parallel)

    return build("")


def stop_causes(plant: Plant, parts: pd.DataFrame, failures_per_year: pd.Series) -> pd.DataFrame:
    """Under the advised policies, at each part's long-run failure rate. An asset with no type has its parts pooled."""
    seen = parts.seen_failures / parts.watched * parts.usage * YEAR
    rates = failures_per_year.fillna(seen).set_axis(parts.part)
    active = plant.positions[plant.positions.active]
    places = (
        active.assign(type=plant.assets.type.to_numpy()[active.asset.cat.codes])[["type", "part", "slot"]]
        .astype(object)
        .drop_duplicates()
    )
    places = places.assign(rate=places.part.map(rates), assembly=places.part.map(parts.set_index("part").assembly))
    rows = []
    for kind, own in places[places.rate.between(0, 1e9, "right")].groupby("type"):
        chances = -np.expm1(-own.rate * WINDOW_DAYS / YEAR)
        names = [f"{part} ({slot})" if slot else part for part, slot in zip(own.part, own.slot, strict=True)]
        machine = _machine(
            kind or "any asset",
            list(zip(own.assembly, map(Component, names, chances), strict=True)),
            plant.settings.assemblies,
        )
        rows += [
            (
                machine.name,
                cause.within,
                cause.component.name,
                int(bool(cause.component.members)),
                cause.component.failure_chance,
                cause.given_stop,
            )
            for cause in likely_causes(machine)
        ]
    return pd.DataFrame(rows, columns=COLUMNS)
