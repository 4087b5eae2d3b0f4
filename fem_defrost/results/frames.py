"""Pictures for an animation, at times of their own: close together while the ice changes, and few."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.solver.stepper import State

_MOST_FRAMES = 60
_MOST_VALUES = 16_000_000


@dataclass(frozen=True)
class Frame:
    """On a pane: the temperatures of the outer and the cabin face, as (2, columns), and each column's
    melted share. Otherwise: the temperature of every node, and the melted fraction of every ice node."""

    time: float
    temperature: FloatArray
    melted: FloatArray  # 1 on bare glass
    # kg/m² at the surface's nodes, in a case that has them: mist, and frozen ice that is uneven or changes.
    mist: FloatArray | None = None
    ice: FloatArray | None = None


class Film:
    def __init__(self, model: Model) -> None:
        self.frames: list[Frame] = []
        domain = model.domain
        self._shape = domain.shape if isinstance(domain, Laminate) and domain.surface.dimension == 2 else None
        values = 3 * self._shape[1] if self._shape else len(model.system) + len(model.system.ice)
        self._most = max(min(_MOST_FRAMES, _MOST_VALUES // values), 4)
        self._end = model.case.time.end if model.case.time else 0.0
        self._spacing, self._melting, self._last_fraction, self._next = 2 / self._most, 0.0, 0.0, 0.0

    def add(
        self,
        state: State,
        melted: FloatArray,
        shares: FloatArray,
        melted_fraction: float,
        mist: FloatArray | None = None,
    ) -> None:
        self._melting += abs(melted_fraction - self._last_fraction)
        self._last_fraction = melted_fraction
        progress = state.time / (self._end or 1) + self._melting
        if progress < self._next and state.time < self._end:
            return
        if len(self.frames) >= self._most:
            self.frames, self._spacing = self.frames[::2], 2 * self._spacing
        ice = state.ice.mass * (1 - shares) if state.ice else None
        if state.ice and not self._shape:
            melted = np.where(state.ice.mass > 0, melted.reshape(-1, len(shares)), 1).ravel()
        masses = (None if each is None else each.clip(0).astype(np.float32) for each in (mist, ice))
        fields = (
            (state.temperature.reshape(self._shape)[[0, -1]], shares)
            if self._shape
            else (state.temperature, melted)
        )
        self.frames.append(
            Frame(state.time, fields[0].astype(np.float32), fields[1].clip(0, 1).astype(np.float32), *masses)
        )
        self._next = progress + self._spacing
