"""What a run reports of rain, run-off and wipers."""

from collections.abc import Iterator, Sequence

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case.tables.wipers import Wiper
from fem_defrost.phenomenon import Balance, Kind, Moment, Observer, Quantity
from fem_defrost.physics.moisture.ice_observer import ICE_MASS_TITLE, IceMassObserver
from fem_defrost.physics.moisture.vapour_flux import water_balance
from fem_defrost.wording import percent

_TRACE = 1e-9  # kg/m², which is only rounding
_ROUNDING = 1e-6  # of the ice. Where less water passes, the imbalance is measured against this.


class WaterObserver(Observer):
    """Adds up what leaves each column in one run."""

    topic = "Run-off and wipers"

    def __init__(self, discretisation: Discretisation) -> None:
        self._case = discretisation.case
        self._areas = discretisation.support("outside").measures
        self._unit = "kg" + {1: "/m²", 2: "/m", 3: ""}[discretisation.domain.dimension]
        self._ice_observer = IceMassObserver(discretisation)
        # These are in kg, since the start.
        self._ran_off = 0.0
        self._wiped = 0.0
        self._melted = 0.0
        self._wiped_ice = np.zeros(len(self._areas))  # kg/m²
        self._time = 0.0

    def observe(self, now: Moment) -> None:
        drainage = now.ice.drainage if now.ice else None
        if drainage:
            for shed in drainage.shed:
                mass = dot(shed.mass, self._areas[shed.columns])
                if shed.is_wiped:
                    self._wiped += mass
                else:
                    self._ran_off += mass
            np.add.at(self._wiped_ice, drainage.wiped_columns, drainage.wiped_ice)
            self._melted += self._total(drainage.melting) * (now.time - self._time)
        self._time = now.time

    def series(self, now: Moment) -> Iterator[Quantity]:
        if not self._case.outside.passes_vapour:  # The vapour reports this otherwise.
            mean = self._total(self._ice_observer.mass(now)) / self._areas.sum()
            yield Quantity("ice_mass", ICE_MASS_TITLE, "kg/m²", mean, "mean")
        if self._case.wipers:
            title = "Ice that has gone"
            yield Quantity("ice_melted", title, self._unit, self._melted, "melted")
            yield Quantity("ice_wiped", title, self._unit, self._total(self._wiped_ice), "wiped off")

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        if self._case.outside.rain:
            yield Quantity("water.rain", "Rain that landed", self._unit, float(now.state[0]))
        if self._case.frost.retained_water is not None:
            yield Quantity("water.run_off", "Water that ran off", self._unit, self._ran_off)
        if self._case.wipers:
            yield Quantity("water.wiped", "Ice and water wiped off", self._unit, self._wiped)
            title = "Of the ice that has gone, wiped off before it melted"
            yield Quantity("wiped_share", title, "", self._wiped_share(), kind=Kind.SHARE)

    def maps(self, last: Moment) -> Iterator[Quantity]:
        if self._wiped_ice.any():
            yield Quantity("ice_wiped", "Ice wiped off before it melted", "kg/m²", self._wiped_ice)
        mass = self._ice_observer.mass(last)
        if mass.any() and not self._case.outside.passes_vapour:
            yield Quantity("ice_mass", f"{ICE_MASS_TITLE} at the end", "kg/m²", mass)

    def balances(self, last: Moment) -> Iterator[Balance]:
        """The vapour's share, where there is one, counts what is stored."""
        first_mass = self._total(self._ice_observer.first_cover.mass)
        stored = 0.0
        if not self._case.outside.passes_vapour:
            stored = self._total(self._ice_observer.mass(last)) - first_mass
        lost = self._ran_off + self._wiped
        yield water_balance(float(last.state[0]), lost, stored, least_passed=_ROUNDING * first_mass)

    def remarks(self, last: Moment) -> Iterator[str]:
        wipers = self._case.wipers
        if not wipers:
            return
        if self._wiped_ice.max() > _TRACE:
            share = self._wiped_share()
            what = f"Of the ice that went, {percent(1 - share)} melted and {percent(share)} was wiped off."
        else:
            what = "No ice was wiped off."
        yield f"{what} A blade takes the ice {removal_in_words(wipers)}."

    def _wiped_share(self) -> float:
        wiped = self._total(self._wiped_ice)
        return wiped / ((wiped + self._melted) or 1.0)

    def _total(self, per_area: FloatArray) -> float:
        return dot(per_area, self._areas)


def removal_in_words(wipers: Sequence[Wiper]) -> str:
    """Say when these blades take the ice, and that no measurement stands behind it."""
    shares = " or ".join(f"{100 * share:g} %" for share in sorted({wiper.removes_at for wiper in wipers}))
    return f"once {shares} of it has melted. That share (removes_at) is assumed, not measured"
