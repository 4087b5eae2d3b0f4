"""What is integrated: several functions of space at once, as the columns of one array."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import expressions
from fem_defrost.case.fields.forms import Form, Formula
from fem_defrost.case.fields.switches import Switch, switches_of
from fem_defrost.mesh.sites import Sites

OverTime: TypeAlias = Callable[[float], FloatArray]


@dataclass(frozen=True)
class Integrand:
    """The columns that `combine` makes of the values of some forms, at each of some times."""

    forms: Sequence[Form]
    combine: Callable[[list[FloatArray]], list[FloatArray]] = list
    times: Sequence[float] = (0.0,)
    is_smooth: bool = False  # taken to be, so that it needs no cuts

    def on(self, sites: Sites, samples: int = 1) -> OverTime:
        """The columns (sites, columns) at any one time. With `samples`, the sites are those of pieces."""
        samplers = [_sampler(form, sites, samples) for form in self.forms]
        return lambda time: np.stack(self.combine([sampler(time) for sampler in samplers]), axis=1)

    def at(self, sites: Sites) -> FloatArray:
        """The columns of all its times side by side, as (sites, columns)."""
        return self(sites, 1)[:, 0]

    def __call__(self, sites: Sites, samples: int) -> FloatArray:
        """The same at the sample sites of pieces, as (pieces, samples, columns)."""
        columns_at = self.on(sites, samples)
        columns = np.hstack([columns_at(time) for time in self.times])
        return columns.reshape(-1, samples, columns.shape[1])

    @property
    def parts(self) -> list[Form]:
        """The formulas, maps and functions in it that vary in space."""
        return [part for form in self.forms for part in form.parts if part.variables - {"t"}]

    @property
    def switches(self) -> list[Switch]:
        """Where in space its formulas jump, bend or peak. These places may move with time."""
        found = switches_of(part.term for part in self.parts if isinstance(part, Formula))
        return [switch for switch in found if expressions.names(switch.level) != {"t"}]


def _sampler(form: Form, sites: Sites, samples: int) -> OverTime:
    if samples == 1:
        at_sites = form.on(sites)
        return lambda time: np.broadcast_to(at_sites(time), len(sites))
    if form.files and not any(isinstance(part, Formula) for part in form.parts):
        return _once_at_each_place(form, sites)

    within_pieces = form.pinned(samples).on(sites)

    def sample(time: float) -> FloatArray:
        values = np.broadcast_to(within_pieces(time), len(sites))
        if np.isfinite(values).all():
            return values
        # A branch of a formula may be undefined just across a curved cut.
        return np.where(np.isfinite(values), values, form.on(sites)(time))

    return sample


def _once_at_each_place(form: Form, sites: Sites) -> OverTime:
    """Neighbouring pieces share most of their samples, and a map is dear to search."""
    offsets = sites.coordinates - sites.coordinates.min(axis=0)
    steps = (offsets / (offsets.max() or 1.0) * (2**21 - 1)).round().astype(np.int64)
    _, distinct, numbers = np.unique(steps @ (1, 2**21, 2**42), return_index=True, return_inverse=True)
    at_distinct = _sampler(form, sites[distinct], 1)
    return lambda time: at_distinct(time)[numbers]
