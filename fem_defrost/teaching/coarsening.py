"""The same case on a mesh that is coarse enough to read."""

import math
from typing import Any

from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Pane, Section
from fem_defrost.errors import collecting_warnings
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.mesh.laminate import Laminate

READABLE_NODES = 100
# By the surface's dimension: the cells through the ice and through each layer.
_CELLS = {0: (3, 2), 1: (2, 1), 2: (1, 1)}
_CELLS_ALONG_SECTION = 3
_CELLS_ACROSS_PANE = 1.4


def coarsened(case: Case) -> tuple[Case, str]:
    """The case, and a sentence on what was changed. Its own size and cells stay if they are readable."""
    if not case.is_layered:
        return case, ""
    dimension = {"column": 0, "section": 1, "pane": 2}[case.geometry.kind]
    own: dict[str, Any] = {"ice.cells": case.frost.cells}
    own |= {f"layers.{index}.cells": layer.cells for index, layer in enumerate(case.layers)}
    coarse: dict[str, Any] = {key: _CELLS[dimension][key != "ice.cells"] for key in own}
    extent = _extent(case.with_values(coarse))
    if dimension:
        own["numerics.size"], coarse["numerics.size"] = case.numerics.size, _coarse_size(case, extent)
    wanted = {key: own[key] or coarse[key] for key in own}
    own_size = {key: wanted[key] for key in wanted if key == "numerics.size"}
    choices = (wanted, coarse | own_size, wanted | {key: coarse[key] for key in own_size})
    chosen = next((each for each in choices if _nodes(each, extent, dimension) <= READABLE_NODES), coarse)
    changes = [
        f"{key} = {value:g}" + (f" (not {own[key]:g})" if own[key] else "")
        for key, value in chosen.items()
        if value != own[key]
    ]
    note = f"The mesh is coarsened for reading: {', '.join(changes)}. --keep-mesh keeps the case's own."
    return case.with_values(chosen), note if changes else ""


def _extent(case: Case) -> float:
    """The length of a section, or the side of a square as large as the pane."""
    if isinstance(case.geometry, Section):
        return case.geometry.length
    if not isinstance(case.geometry, Pane):
        return 0.0
    with collecting_warnings([]):  # they come again with the mesh that is shown
        rough = mesh_case(case.with_values({"numerics.size": _within_bend(case, 1.0)}))
    assert isinstance(rough, Laminate)
    return math.sqrt(rough.surface.area)


def _coarse_size(case: Case, extent: float) -> float:
    parts = _CELLS_ALONG_SECTION if isinstance(case.geometry, Section) else _CELLS_ACROSS_PANE
    size = _within_bend(case, extent / parts)
    digit = 10.0 ** (math.floor(math.log10(size)) - 1)
    return float(f"{math.ceil(size / digit - 1e-9) * digit:.2g}")


def _within_bend(case: Case, size: float) -> float:
    """A cell longer than the radius would cut straight across the bend."""
    return min(size, *(getattr(case.geometry, key, None) or math.inf for key in ("radius_x", "radius_y")))


def _nodes(values: dict[str, Any], extent: float, dimension: int) -> float:
    """An estimate, so that a fine mesh is never made."""
    levels = 2 + sum(count for key, count in values.items() if key.endswith("cells"))
    return float(levels * (extent / values.get("numerics.size", 1.0) + 1) ** dimension)
