"""Names that have moved."""

from pipeline.planning.advice.advising import Advice
from pipeline.planning.lifetimes.modelling import Model
from pipeline.planning.work.following import Work, follow
from pipeline.planning.work.moving import SHIFTS as SHIFTS


def look_ahead(model: Model, advice: Advice) -> Work:
    return follow(model.chunk, advice)
