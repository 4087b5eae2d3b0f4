"""The curves of a DXF drawing, as chains of points."""

import io
import logging
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.io.drawings import FINENESS, MOST_BYTES, MOST_CURVES, Strokes, too_many_curves
from fem_defrost.io.meshes.groups import chosen_names
from fem_defrost.io.text import check_file, garbled, parsing, read_text

_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_DEEPEST_BLOCK = 30
# By the code in $INSUNITS.
_UNITS = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 7: 1e3, 9: 2.54e-5, 10: 0.9144, 13: 1e-6, 14: 0.1}


def read_dxf(path: Path, parts: tuple[str, ...], is_unit_given: bool) -> Strokes:
    """`parts` are layers. Without any, all layers that are shown are read."""
    from ezdxf import bbox

    check_file(path, MOST_BYTES)
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    with parsing(path):
        document = _document(path)
        found = list(_curves(document.modelspace(), "0", 0, count()))
        hidden = {layer.dxf.name.lower() for layer in document.layers if layer.is_off() or layer.is_frozen()}
        shown = [layer for layer, _ in found if layer.lower() not in hidden | {"defpoints"}]
        chosen = chosen_names(parts, (layer for layer, _ in found)) or set(shown)
        curves = [curve for layer, curve in found if layer in chosen]
        extent = max(bbox.extents(curves, fast=True).size) if curves else 0.0
        chains = [_points(curve, FINENESS * extent) for curve in curves] if extent else []
    chains = [chain for chain in chains if len(chain) > 1]
    if any(np.ptp(chain[:, 2]) > 1e-4 * extent for chain in chains):
        raise InputError(
            "its curves don't lie flat in the xy plane. Export a flat view, or give the glass as a surface."
        )
    return Strokes([chain[:, :2] for chain in chains], _UNITS.get(document.units), list(dict.fromkeys(shown)))


def _document(path: Path) -> Any:
    import ezdxf.filemanagement
    import ezdxf.recover

    content = path.read_bytes()
    if b"EOF" not in content[-200:].replace(b"\0", b"").upper():
        raise garbled('it doesn\'t end with "EOF"')
    if content.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.filemanagement.readfile(path)
    # ezdxf knows a drawing's own code page, but not what a text editor makes of the file.
    if not content.lstrip()[:1].isdigit() or b"\0" in content[:2] or b"\n" not in content:
        content = read_text(path, MOST_BYTES).encode()
    document, _ = ezdxf.recover.read(io.BytesIO(b"\n".join(map(bytes.rstrip, content.lstrip().split(b"\n")))))
    if b"$INSUNITS" not in content:  # ezdxf would fill in metres
        document.units = 0
    return document


def _curves(
    entities: Iterable[Any], outer: str, depth: int, tally: Iterator[int]
) -> Iterator[tuple[str, Any]]:
    """Each simple curve, with its layer. Text, dimensions and hatching are left out."""
    if depth > _DEEPEST_BLOCK:
        raise InputError(f"its blocks nest more than {_DEEPEST_BLOCK} deep. Explode them.")
    for entity in entities:
        if next(tally) > MOST_CURVES:
            raise too_many_curves()
        kind = entity.dxftype()
        if kind not in (*_CURVES, "INSERT", "LWPOLYLINE", "POLYLINE") or entity.dxf.invisible:
            continue
        layer = outer if entity.dxf.layer == "0" else entity.dxf.layer  # as within blocks
        if kind in _CURVES:
            yield layer, entity
        else:
            is_grid = kind == "INSERT" and entity.mcount > 1
            members = entity.multi_insert() if is_grid else entity.virtual_entities()
            yield from _curves(members, layer, depth + 1, tally)


def _points(curve: Any, tolerance: float) -> FloatArray:
    if curve.dxftype() == "LINE":
        return np.array([curve.dxf.start.xyz, curve.dxf.end.xyz])
    if curve.dxftype() in ("ARC", "CIRCLE"):
        tolerance = min(tolerance, abs(curve.dxf.radius) / 100)
    return np.array([point.xyz for point in curve.flattening(tolerance)] if tolerance else [])
