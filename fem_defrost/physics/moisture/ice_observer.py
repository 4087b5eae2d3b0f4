"""What a run reports of ice whose mass is uneven or can change."""

from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.assembly.uneven_ice import first_cover
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Fact, Moment, Observer, Quantity

ICE_MASS_TITLE = "Ice and its water"


class IceMassObserver(Observer):
    """Reports the kg/m² of ice on the glass, counted with its melt water."""

    topic = "Frost and uneven ice"

    def __init__(self, discretisation: Discretisation) -> None:
        assert isinstance(discretisation.domain, Laminate)
        self._laminate = discretisation.domain
        self._ice = discretisation.case.frost
        on_own_side = discretisation.swept_areas.on_own_side
        self._probes = {name: on_own_side(place) for name, place in discretisation.probes.items()}
        self._areas = discretisation.support("outside").measures
        self.first_cover = first_cover(self._ice, self._laminate.surface)

    def mass(self, now: Moment) -> FloatArray:
        """Return the kg/m² at the surface's nodes. A state has no cover of its own under even ice."""
        return now.ice.mass if now.ice else self.first_cover.mass

    def series(self, now: Moment) -> Iterator[Quantity]:
        for name, location in self._probes.items():
            at_probe = float(location.interpolate(self.mass(now)))
            yield Quantity(("probes", name, "ice_mass"), ICE_MASS_TITLE, "kg/m²", at_probe, label=name)

    def fields(self, now: Moment) -> Iterator[Quantity]:
        by_level = np.zeros(self._laminate.shape)
        by_level[: self._laminate.stack.ice_levels] = self.mass(now)
        yield Quantity("ice_mass", ICE_MASS_TITLE, "kg/m²", by_level.ravel())

    def maps(self, last: Moment) -> Iterator[Quantity]:
        if self._ice.uneven_thickness:
            yield Quantity(
                "ice_thickness", "Ice at the start", "m", self.first_cover.mass / self._ice.density
            )

    def facts(self) -> Iterator[Fact]:
        if not self._ice.uneven_thickness:
            return
        millimetres = 1000 * self.first_cover.mass / self._ice.density
        remark = f"{np.average(millimetres, weights=self._areas):.3g} mm on average"
        bare_share = self._areas[millimetres == 0].sum() / self._areas.sum()
        if bare_share:
            remark += f"; {100 * bare_share:.0f} % of the glass is bare"
        yield Fact("Uneven ice", f"{millimetres.min():.3g} to {millimetres.max():.3g} mm", remark)
