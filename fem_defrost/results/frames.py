"""The fields that a run keeps: snapshots at the output times, and frames for an animation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.phenomenon import IceCover, Quantity, State

_MOST_FRAMES = 60
_FEWEST_FRAMES = 4
_MOST_VALUES = 16_000_000  # in all frames together


@dataclass(frozen=True)
class Snapshot:
    """The fields at an output time. For a laminate they reshape to (levels, columns)."""

    time: float
    temperature: FloatArray  # °C, at every node
    melted: FloatArray  # the melted fraction at every ice node, within [0, 1]
    fields: Sequence[Quantity] = ()  # those of the observers


def snapshot_of(state: State, melted: FloatArray, fields: Sequence[Quantity]) -> Snapshot:
    """Keep a state's fields. Bare glass has no water on it, whatever its nodes last held."""
    melted = melted.clip(0, 1)
    if state.ice:
        melted.reshape(-1, len(state.ice.mass))[:, state.ice.mass == 0] = 0
    return Snapshot(state.time, state.temperature, melted, fields)


@dataclass(frozen=True)
class Frame:
    """One picture of an animation.

    On a pane it holds the temperatures of the outer face and the cabin face, as (2, columns), and the melted
    share of each column. Otherwise it holds the temperature of every node, and f at every ice node.
    """

    time: float
    temperature: FloatArray
    melted: FloatArray  # 1 on bare glass
    # These are in kg/m² at the surface's nodes, in a case with mist, or with ice that is uneven or changes.
    mist: FloatArray | None = None
    ice: FloatArray | None = None  # what is frozen of it


class AnimationFrames:
    """Picks few frames, at times of their own: close together while the ice changes."""

    def __init__(self, model: Model) -> None:
        self.frames: list[Frame] = []
        domain = model.domain
        is_pane = isinstance(domain, Laminate) and domain.surface.dimension == 2
        self._pane_shape = domain.shape if isinstance(domain, Laminate) and is_pane else None
        values = 3 * self._pane_shape[1] if self._pane_shape else len(model.system) + len(model.system.ice)
        self._most_frames = max(min(_MOST_FRAMES, _MOST_VALUES // values), _FEWEST_FRAMES)
        self._end = model.case.time.end if model.case.time else 0.0
        # Progress is the elapsed share of the run, plus all the melting and freezing so far.
        self._spacing = 2 / self._most_frames
        self._next_progress = 0.0
        self._phase_change = 0.0
        self._last_melted_fraction = 0.0

    def is_due(self, time: float, melted_fraction: float) -> bool:
        """Take in a step, and say whether its state should be added as a frame."""
        self._phase_change += abs(melted_fraction - self._last_melted_fraction)
        self._last_melted_fraction = melted_fraction
        progress = time / (self._end or 1) + self._phase_change
        if progress < self._next_progress and time < self._end:
            return False
        if len(self.frames) >= self._most_frames:
            self.frames = self.frames[::2]
            self._spacing *= 2
        self._next_progress = progress + self._spacing
        return True

    def add(self, state: State, melted: FloatArray, shares: FloatArray, mist: FloatArray | None) -> None:
        """Add a frame. `melted` is f at the ice's nodes, and `shares` is the melted share of each column."""
        temperature = state.temperature
        if self._pane_shape:
            temperature = temperature.reshape(self._pane_shape)[[0, -1]]
            melted = shares
        elif state.ice:
            melted = np.where(state.ice.mass > 0, melted.reshape(-1, len(shares)), 1).ravel()
        frame = Frame(
            state.time,
            temperature.astype(np.float32),
            melted.clip(0, 1).astype(np.float32),
            mist=None if mist is None else mist.clip(0).astype(np.float32),
            ice=_frozen(state.ice, shares).astype(np.float32) if state.ice else None,
        )
        self.frames.append(frame)


def _frozen(cover: IceCover, shares: FloatArray) -> FloatArray:
    return cover.drainage.frozen if cover.drainage else (cover.mass * (1 - shares)).clip(0)
