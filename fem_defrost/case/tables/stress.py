"""The `[stress]` table."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import pydantic

from fem_defrost import units
from fem_defrost.case.fields import Field
from fem_defrost.case.tables.materials import ELASTIC_KEYS, Layer, Matter
from fem_defrost.case.tables.regions import Region
from fem_defrost.case.values import Table, measured, one_of, varying, whole, written_as
from fem_defrost.errors import InputError

_BOND_STIFFNESS = units.Quantity("stiffness per length of edge", "N/m²", '"5 N/mm^2"', 1, 1e15)
_MODES = units.Quantity("count", "", "6", 0, 100)
SupportKind = Literal["free", "simple", "clamped", "bonded"]


class Stress(Table):
    """With this table, a run finds the thermal stress at every step."""

    support: Annotated[SupportKind, one_of("free", "simple", "clamped", "bonded")] = "free"
    """How the outer edge is held: not at all, by a hinge, rigidly, or by an elastic bond."""
    bond_stiffness: Annotated[float, measured(_BOND_STIFFNESS)] | None = None
    """The force on a metre of edge for each metre that it moves, in any direction. Required if "bonded"."""
    boundaries: tuple[str, ...] = ()
    """In a mesh case, the names of the boundaries that the support holds. Default: the whole outer edge."""
    reference_temperature: Annotated[Field, varying(units.TEMPERATURE)] | None = None
    """The temperature at which the glass is free of stress. It may not vary in time. Default: that at time
    0."""
    plane: Annotated[Literal["stress", "strain"], one_of("stress", "strain")] = "stress"
    """For a section or a 2D mesh: plane "stress" lets it expand out of its plane, and plane "strain" does
    not."""
    modes: Annotated[int, whole(_MODES), written_as("whole number")] = 0
    """How many of the lowest natural frequencies to find, with their shapes."""

    @pydantic.model_validator(mode="after")
    def _fit_the_support(self) -> Self:
        if self.support == "bonded" and self.bond_stiffness is None:
            raise ValueError('a bonded edge needs "bond_stiffness". Add it, such as "5 N/mm^2".')
        if self.support == "free" and self.boundaries:
            raise ValueError('nothing holds the "boundaries" of a free body. Choose another "support".')
        return self

    def check_fit(self, kind: str, layers: tuple[Layer, ...], regions: Mapping[str, Region]) -> None:
        """Refuse what can't be stressed: a geometry of this kind, or these materials."""
        if kind == "column":
            problem = (
                'a column has no extent along the glass. Use a "section" or a "pane", or remove the table.'
            )
            raise InputError(problem, "stress")
        if kind == "pane" and self.plane == "strain":
            raise InputError("is for a section or a 2D mesh. A pane is a shell: remove it.", "stress.plane")
        if kind != "mesh" and self.boundaries:
            raise InputError(f"a {kind} is held along its outer edge. Remove it.", "stress.boundaries")
        if self.reference_temperature and self.reference_temperature.depends_on("t"):
            raise InputError("can't change in time. Take t out of it.", "stress.reference_temperature")
        parts = load_bearing(layers, regions)
        if not parts:
            raise InputError("ice carries no load, and every region melts. Remove the table.", "stress")
        needed = (*ELASTIC_KEYS, "density") if self.modes else ELASTIC_KEYS
        for key, part in parts.items():
            for name in needed:
                if getattr(part, name) is None:
                    use = "stress.modes" if name == "density" else "[stress]"
                    problem = (
                        f'is needed for {use}. Add it, or name a "material" that has it, such as "glass".'
                    )
                    raise InputError(problem, f"{key}.{name}")


def load_bearing(layers: tuple[Layer, ...], regions: Mapping[str, Region]) -> dict[str, Matter]:
    """By key: the layers, or the regions that don't melt."""
    parts: dict[str, Matter] = {f"layers.{index}": layer for index, layer in enumerate(layers)}
    return parts | {f"regions.{name}": region for name, region in regions.items() if not region.latent_heat}
