"""Fields: inputs that may vary over the glass and in time."""

from fem_defrost.case.fields.field import Field, read_field
from fem_defrost.case.fields.forms import (
    ALL_VARIABLES,
    NUDGE,
    SPACE_AND_TEMPERATURE,
    SPACE_AND_TIME,
    Form,
    Sampler,
    Surroundings,
)
from fem_defrost.mesh.sites import SPACE, Sites

__all__ = [
    "ALL_VARIABLES",
    "NUDGE",
    "SPACE",
    "SPACE_AND_TEMPERATURE",
    "SPACE_AND_TIME",
    "Field",
    "Form",
    "Sampler",
    "Sites",
    "Surroundings",
    "read_field",
]
