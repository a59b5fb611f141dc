"""`[cmms]`: what the files for the maintenance system need to know of it."""

from typing import Annotated

from pydantic import Field

from pipeline.settings.sections import Section

_Name = Annotated[str, Field(pattern=r"^\w[\w.-]*$")]


class Cmms(Section):
    maximo_system: _Name = "EXTSYS1"
    maximo_service: _Name = "MXPMInterface"
    maximo_language: _Name = "EN"
