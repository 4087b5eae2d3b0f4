"""The curves of a DXF drawing, as chains of points."""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import ezdxf.bbox
import ezdxf.filemanagement
import ezdxf.path
import ezdxf.recover
import numpy as np
import scipy
from ezdxf.lldxf.encoding import decode_dxf_unicode

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.io.drawings import (
    FINENESS,
    HATCHING,
    MOST_BYTES,
    MOST_CURVES,
    Curve,
    Strokes,
    marking,
    too_many_curves,
)
from fem_defrost.io.meshes.groups import chosen_names
from fem_defrost.io.text import check_file, garbled, parsing, read_text
from fem_defrost.mesh.triangles import own_plane

_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_AREAS = ("HATCH", "MPOLYGON")
_DEEPEST_BLOCK = 30
_FLAT = 1e-4  # of the extent
_FRAME_VERTEX = 16  # the flag of a smoothed polyline's control points
_POINTS_IN_SPAN = 128  # of a closed spline
# By the code in $INSUNITS.
_UNITS = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 7: 1e3, 9: 2.54e-5, 10: 0.9144, 13: 1e-6, 14: 0.1}


class _Placed(NamedTuple):
    """An entity, with what it takes from the blocks around it."""

    entity: Any = None
    layer: str = "0"
    is_dashed: bool = False
    frozen_by: frozenset[str] = frozenset()  # layers


def read_dxf(path: Path, parts: tuple[str, ...], is_unit_given: bool) -> Strokes:
    """`parts` are layers. Without any, all layers that are shown are read."""
    check_file(path, MOST_BYTES)
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    with parsing(path):
        document = _document(path)
        layers = {decode_dxf_unicode(layer.dxf.name).lower(): layer for layer in document.layers}
        found = list(_placed(layers, document.modelspace(), _Placed(), 0, count()))
        drawn = [each for each in found if each.entity.dxftype() in (*_CURVES, *_AREAS)]
        off = {name for name, layer in layers.items() if layer.is_off() or not layer.dxf.plot} | {"defpoints"}
        shown = [each for each in drawn if not each.frozen_by and each.layer.lower() not in off]
        chosen = chosen_names(parts, (each.layer for each in drawn))
        in_parts = [each for each in drawn if each.layer in chosen and each.frozen_by <= chosen]
        wanted = in_parts if parts else shown
        kinds = (each.entity.dxftype() for each in found)
        left_out = Counter(kind for kind in kinds if kind not in (*_CURVES, *_AREAS))
        left_out["hidden curve"] = 0 if parts else len(drawn) - len(shown)
        chains = _chains(wanted, FINENESS)
        # One layer may be a single line, which fixes no plane.
        whole = _plane(_chains(shown, 1e-2)) if parts and _box(shown).size.z else None
        if not (found_plane := whole or _plane(chains)):
            raise InputError("its curves don't lie flat in one plane. Export a flat view, or a surface.")
        axes, plane = found_plane
        curves = [Curve(points @ axes.T, each.layer, _marking(each, bool(parts))) for each, points in chains]
    names = list(dict.fromkeys(each.layer for each in shown))
    return Strokes(curves, _UNITS.get(document.units), names, +left_out, plane)


def _document(path: Path) -> Any:
    content = path.read_bytes()
    if b"EOF" not in content[-200:].replace(b"\0", b"").upper():
        raise garbled('it doesn\'t end with "EOF"')
    if content.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.filemanagement.readfile(path)
    # ezdxf knows a drawing's own code page, but not what a text editor makes of the file.
    if not content.lstrip()[:1].isdigit() or b"\0" in content[:2] or b"\n" not in content:
        content = read_text(path, MOST_BYTES).encode()
    content = b"\n".join(map(bytes.rstrip, content.lstrip().split(b"\n")))
    document = None
    if b"$ACADVER" not in content and b"AcDbEntity" in content:  # or it would be taken for release 12
        if b"\nHEADER\n" not in content:
            content = b"0\nSECTION\n2\nHEADER\n0\nENDSEC\n" + content
        content = content.replace(b"\nHEADER\n", b"\nHEADER\n9\n$ACADVER\n1\nAC1015\n", 1)
    with suppress(Exception):  # recovery comes second, since it deletes the curves that it takes for faulty
        encoding = ezdxf.filemanagement.dxf_stream_info(io.StringIO(content.decode("latin-1"))).encoding
        document = ezdxf.filemanagement.read(io.StringIO(content.decode(encoding, "replace")))
    if document is None:
        document, auditor = ezdxf.recover.read(io.BytesIO(content))
        if any("SPLINE" in fix.message for fix in auditor.fixes):
            raise garbled("a spline can't be read")
    if b"$INSUNITS" not in content:  # ezdxf would fill in metres
        document.units = 0
    return document


def _placed(
    layers: dict[str, Any], entities: Iterable[Any], outer: _Placed, depth: int, tally: Iterator[int]
) -> Iterator[_Placed]:
    """The entities, with blocks and polylines taken apart."""
    if depth > _DEEPEST_BLOCK:
        raise InputError(f"its blocks nest more than {_DEEPEST_BLOCK} deep. Explode them.")
    for entity in entities:
        if next(tally) > MOST_CURVES:
            raise too_many_curves()
        if not entity.dxf.is_supported("invisible") or entity.dxf.invisible:
            continue
        name = outer.layer if entity.dxf.layer == "0" else decode_dxf_unicode(entity.dxf.layer)
        layer = layers.get(name.lower())
        style = entity.dxf.linetype.upper()
        style = layer.dxf.linetype.upper() if layer is not None and style == "BYLAYER" else style
        is_dashed = outer.is_dashed if style == "BYBLOCK" else _is_dashed(entity.doc, style)
        frozen_by = outer.frozen_by | {name} if layer is not None and layer.is_frozen() else outer.frozen_by
        placed, kind = _Placed(entity, name, is_dashed, frozen_by), entity.dxftype()
        if kind == "POLYLINE":
            entity.vertices[:] = [
                each for each in entity.vertices if not each.dxf.flags & _FRAME_VERTEX
            ] or entity.vertices
        if kind in ("INSERT", "LWPOLYLINE", "POLYLINE"):
            is_grid = kind == "INSERT" and entity.mcount > 1
            members = entity.multi_insert() if is_grid else entity.virtual_entities()
            yield from _placed(layers, members, placed, depth + 1, tally)
        else:
            yield placed


def _is_dashed(document: Any, style: str) -> bool:
    if document and style in document.linetypes:
        pattern = document.linetypes.get(style).pattern_tags.tags
        return any(tag.code == 49 and tag.value < 0 for tag in pattern)  # a stretch with the pen up
    return re.search("DASH|DOT|CENT|HIDDEN|PHANTOM|DIVIDE|BORDER|ISO", style) is not None


def _marking(placed: _Placed, is_chosen: bool) -> str:
    if placed.entity.dxftype() in _AREAS:
        return HATCHING
    return marking(placed.is_dashed, placed.layer, is_chosen)


def _box(drawn: list[_Placed]) -> Any:
    """Roughly, and without the splines that ezdxf can't evaluate."""
    box = ezdxf.bbox.extents((each.entity for each in drawn if each.entity.dxftype() != "SPLINE"), fast=True)
    for spline in (each.entity for each in drawn if each.entity.dxftype() == "SPLINE"):
        box.extend([*spline.control_points, *spline.fit_points])
    box.extend([] if box.has_data else [(0, 0, 0)])
    return box


def _chains(drawn: list[_Placed], fineness: float) -> list[tuple[_Placed, FloatArray]]:
    tolerance = fineness * max(_box(drawn).size)
    if not tolerance < 1e6:
        raise InputError("it has coordinates that are not finite numbers. Export it again.")
    found = ((each, points) for each in drawn if tolerance for points in _points(each.entity, tolerance))
    return [(each, np.array(points)) for each, points in found if len(points) > 1]


def _points(entity: Any, tolerance: float) -> list[Any]:
    """One list of points for each of the entity's curves."""
    kind = entity.dxftype()
    if kind == "LINE":
        return [[entity.dxf.start.xyz, entity.dxf.end.xyz]]
    if kind == "SPLINE" and (loop := _closed_spline(entity)) is not None:
        return [loop]
    if kind in ("ARC", "CIRCLE"):
        tolerance = min(tolerance, abs(entity.dxf.radius) / 100)
    curves = ezdxf.path.from_hatch(entity) if kind in _AREAS else [entity]
    return [[point.xyz for point in curve.flattening(tolerance)] for curve in curves if tolerance]


def _closed_spline(spline: Any) -> FloatArray | None:
    """A spline that is closed by its flag alone, with neither its first points nor its knots repeated."""
    controls, fits, knots = (
        np.array(each) for each in (spline.control_points, spline.fit_points, spline.knots)
    )
    degree, count = spline.dxf.degree, len(controls)
    if count and len(knots) == count + 1 > degree:
        period = knots[-1] - knots[0]
        wrapped = np.r_[knots[-degree - 1 : -1] - period, knots, knots[1 : degree + 1] + period]
        weights = np.array(spline.weights if len(spline.weights) else np.ones(count))[:, None]
        rows = np.hstack([controls * weights, weights])[np.arange(count + degree) % count]
        curve = scipy.interpolate.BSpline(wrapped, rows, degree)
    elif not count and spline.closed and len(fits) > 2:
        fits = np.vstack([fits[:-1] if np.allclose(fits[0], fits[-1]) else fits, fits[0]])
        knots = np.r_[0, np.linalg.norm(np.diff(fits, axis=0), axis=1).cumsum()]
        curve = scipy.interpolate.make_interp_spline(
            knots, np.c_[fits, np.ones(len(fits))], bc_type="periodic"
        )
    elif count and len(knots) not in (0, count + degree + 1):
        raise garbled(f"a spline has {len(knots)} knots for {count} control points")
    else:
        return None
    steps = np.linspace(0, len(knots) - 1, min(_POINTS_IN_SPAN * len(knots), 20_000))
    rows = curve(np.interp(steps, np.arange(len(knots)), knots))
    return np.asarray(rows[:, :3] / rows[:, 3:])


def _plane(chains: list[tuple[_Placed, FloatArray]]) -> tuple[FloatArray, str] | None:
    """The directions across and up in the curves' plane, and its name. None if they have no one plane."""
    points = np.vstack([each for _, each in chains] or [np.zeros(3)])
    flat = _FLAT * np.ptp(points, axis=0).max()
    are_level = all(np.ptp(each[:, 2]) <= flat for _, each in chains)
    if np.ptp(points[:, 2]) <= flat or (are_level and np.ptp(points[:, :2], axis=0).min() > flat):
        return np.eye(3)[:2], ""
    normal = own_plane(points)[2]
    if np.ptp(points @ normal) > flat:
        return None
    across = np.cross([0, 0, 1], normal)
    across *= np.sign(across[np.abs(across).argmax()]) / np.linalg.norm(across)
    up = np.cross(normal, across)
    name = "a tilted plane"
    if np.abs(normal[:2]).max() > 1 - _FLAT:
        name = "the yz plane" if abs(normal[0]) > abs(normal[1]) else "the xz plane"
    return np.array([across, up * np.sign(up[2])]), name
