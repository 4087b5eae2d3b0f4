"""The `[dynamics]` table."""

from collections.abc import Sequence
from typing import Annotated, Literal

from fem_defrost import units
from fem_defrost.case.fields import Field
from fem_defrost.case.tables.materials import Layer
from fem_defrost.case.values import Duration, Share, Table, one_of, varying, whole, written_as
from fem_defrost.errors import InputError

_PRESSURE = units.Quantity("pressure", "Pa", '"200 Pa"', -1e12, 1e12)
_MODES = units.Quantity("count", "", "30", 1, 300)


class Dynamics(Table):
    """With this table, a run finds how the glass of [stress] swings under a pressure, from rest."""

    pressure: Annotated[Field, varying(_PRESSURE)]
    """The pressure on the cabin face, above that outside. Its time t counts from the start of the swing."""
    end: Duration
    """How long the swing is followed."""
    damping: Share = 0.0
    """The share of critical damping, to which Rayleigh's is fitted in the first and the fifth mode."""
    method: Annotated[Literal["newmark", "central", "modal"], one_of("newmark", "central", "modal")] = (
        "newmark"
    )
    """Newmark's average acceleration, central differences, or modal superposition."""
    step: Duration | None = None
    """The time step. Default: one that resolves the pressure and the lowest modes, and is stable."""
    modes: Annotated[int, whole(_MODES), written_as("whole number")] = 30
    """How many modes the method "modal" adds up, if the mesh can give so many."""

    def check_fit(self, kind: str, has_stress: bool, layers: Sequence[Layer]) -> None:
        """Refuse what can't swing: a geometry of this kind, glass with no support given, or these layers."""
        if kind not in ("pane", "section"):
            problem = f'is for a "pane" or a "section", and this case is a {kind}. Remove the table.'
            raise InputError(problem, "dynamics")
        if not has_stress:
            problem = 'needs to know how the glass is held. Add [stress] with a "support", such as "simple".'
            raise InputError(problem, "dynamics")
        for index, layer in enumerate(layers):
            if layer.density is None:
                problem = 'is needed for [dynamics]. Add it, or name a "material", such as "glass".'
                raise InputError(problem, f"layers.{index}.density")
