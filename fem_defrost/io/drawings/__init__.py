"""The curves of DXF and SVG drawings, and how many there may be."""

from dataclasses import dataclass

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError

MOST_BYTES = 50_000_000
MOST_CURVES = 100_000
FINENESS = 1e-6  # how far a chain may stray from its curve, over the drawing's extent


@dataclass(frozen=True)
class Strokes:
    chains: list[FloatArray]  # each (points, 2), with y up
    unit: float | None  # m, if the file says
    names: list[str]  # that geometry.part can choose among


def too_many_curves() -> InputError:
    return InputError(f"it has more than {MOST_CURVES:,} elements, the limit. Export the outline alone.")
