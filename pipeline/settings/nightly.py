"""`[nightly]`: history, guards and notices."""

from typing import Annotated

from pydantic import Field

from pipeline.settings.sections import Positive, Section, Share, Words


class Nightly(Section):
    keep_runs: Annotated[int, Field(ge=1)] = 30
    max_shrink: Share = 0.2
    stale_days: Positive = 14.0
    notify: Words = []
