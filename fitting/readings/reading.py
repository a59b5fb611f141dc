"""What every reading can do, and the plainest one: the log means what it says."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fitting.arrays import Array
from fitting.lifetime import Lifetime
from fitting.readings.grid import Ages, Weighed, log_likelihood, plain_lives
from fitting.readings.log import Log


@dataclass(frozen=True)
class Reading:
    """One account of a log. Accounts of the same `cause` differ in a detail, such as how long follow-ups take."""

    cause: ClassVar[str] = ""
    edits: ClassVar[bool] = False  # it changes the spells, and leaves the kind of life alone
    probes: ClassVar[int] = 0  # how many of its kin must all be hopeless for it to be skipped. 0 never skips it

    @property
    def kin(self) -> object:
        """The same for readings that stand or fall together."""
        return self.cause

    def applies(self, log: Log) -> Array:
        """The parts for which it differs from the log as kept, and has a chance."""
        return np.ones(log.size, dtype=bool)

    def concerns(self, log: Log) -> Array:
        """How many of each part's orders it reads otherwise."""
        return log.failures

    def marks(self, log: Log) -> Array:
        """The stretches whose opening order it takes for something else."""
        return np.zeros(len(log.rows.part), dtype=bool)

    def log_odds(self, log: Log) -> Array:
        """What it pays for the orders that it drops or adds, so that all readings explain the same events."""
        return np.zeros(log.size)

    def edited(self, log: Log) -> Log:
        """The log as it would have been kept."""
        return log

    def lives(self, steepness: Array, scale: Array) -> tuple[Lifetime, ...]:
        """The life to plan by, for each family."""
        return plain_lives(steepness, scale)

    def weigh(self, ages: Ages) -> Weighed:
        """`ages` are those of the log as kept."""
        own = Ages.of(self.edited(ages.log), ages.start, ages.power) if self.edits else ages
        return Weighed.of(log_likelihood(own.by_part, plain_lives), own.anchor, own.constant)
