"""The same case at another resolution."""

from collections.abc import Sequence

from fem_defrost.case import Case
from fem_defrost.geometry.laminate import Stack


def cells_of(stack: Stack) -> list[int]:
    return [len(levels) - 1 for levels in stack.layers]


def with_resolution(case: Case, size: float, cells: Sequence[int], step: float | None = None) -> Case:
    """A layered case with this size along the glass, and these cells through the ice and each layer."""
    keys = ["ice.cells", *(f"layers.{index}.cells" for index in range(len(case.layers)))]
    values = {"numerics.size": size, **dict(zip(keys, cells, strict=True))}
    return case.with_values(values | ({"time.step": step} if step else {}))
