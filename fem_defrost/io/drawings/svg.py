"""The shapes of an SVG drawing, as chains of points. Their y is measured up from the page's foot."""

import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely
import svgelements

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError, warn
from fem_defrost.io.drawings import (
    FINENESS,
    MOST_BYTES,
    MOST_CURVES,
    Curve,
    Strokes,
    marking,
    too_many_curves,
)
from fem_defrost.io.meshes.groups import chosen_names
from fem_defrost.io.text import garbled, parsing, read_text
from fem_defrost.units import USUAL_LENGTHS

_PIXEL = 0.0254 / 96
_PAGE_UNITS = USUAL_LENGTHS | {"pt": 0.0254 / 72, "pc": 0.0254 / 6}
_SMALLEST_GLASS = 0.2  # of the page; a smaller shape on a coloured page is a hole in it
_PERCENTAGES = (("x", "width", "cx", "rx", "x1", "x2"), ("y", "height", "cy", "ry", "y1", "y2"))
_CLIPS = ("clipPath", "mask")
_NOT_DRAWN = (*_CLIPS, "marker", "pattern", "metadata", "text", "image")
_LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"
_NAMES = "data-names"  # ours, for the names of an element and of the groups around it
_GROUP = "data-layer"  # and for its outermost group
_CLEAR = "data-clear"  # and for a group that no opacity within it can show
_IS_ZERO = re.compile(r"\s*[0.]+%?\s*")


def read_svg(path: Path, parts: tuple[str, ...], is_unit_given: bool) -> Strokes:
    """`parts` are ids, or the labels of Inkscape's layers."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path, MOST_BYTES))
    with parsing(path):
        root = ElementTree.fromstring(text)
        if _tag(root) != "svg":
            raise garbled()
        by_id, left_out = {element.get("id"): element for element in root.iter()}, Counter[str]()
        _count(root, by_id, {})
        box, unit = _page(root)
        left_out.update(tag for tag in map(_tag, root.iter()) if tag in ("text", "image", *_CLIPS))
        clips = [shape for each in root.iter() if _tag(each) in _CLIPS for shape in each]
        if any(_tag(shape) != "rect" for shape in clips):
            unapplied = f"{path.name} has clip paths or masks, which are not applied."
            warn(f"{unapplied} Check that none cuts the glass.")
        _flatten_viewports(root, by_id, box[2:])
        names = _prepare(root, [])
        chosen = chosen_names(parts, names)
        drawing = svgelements.SVG.parse(io.BytesIO(ElementTree.tostring(root)), reify=False, on_error="raise")
        shapes = [
            svgelements.Path(each) for each in drawing.elements() if isinstance(each, svgelements.Shape)
        ]
        shapes = [abs(each) for each in shapes if len(each) and (not chosen or chosen & set(_names(each)))]
        for kind, is_one in (("hidden shape", _is_hidden), ("backdrop", _backdrops(shapes, box))):
            kept = [shape for shape in shapes if not is_one(shape)] or shapes
            left_out[kind], shapes = len(shapes) - len(kept), kept
        boxes = np.reshape([found for shape in shapes if (found := shape.bbox())], (-1, 2))
        tolerance = FINENESS * np.ptp(boxes, axis=0).max() if len(boxes) else 0.0
        curves = [
            each for shape in shapes if tolerance for each in _curves(shape, box, tolerance, bool(parts))
        ]
    if unit is None and not is_unit_given:
        warn(
            f"{path.name} gives its page no real size, so 96 of its units are taken as an inch. "
            "Set geometry.unit."
        )
    return Strokes(curves, unit or (None if is_unit_given else _PIXEL), names, +left_out)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _prepare(element: Element, outer: list[str]) -> list[str]:
    """Remove what is never drawn by itself, and mark each element with its names. Returns all names."""
    own = [name for key in (_LABEL, "id") if _tag(element) != "svg" and (name := element.get(key))]
    if own:
        element.set(_NAMES, "\t".join(outer + own))
    if own and not outer and _tag(element) == "g":
        element.set(_GROUP, own[0])
    opacities = [element.get("opacity", "1"), *re.findall(r"(?<!-)opacity:([^;]*)", element.get("style", ""))]
    if _IS_ZERO.fullmatch(opacities[-1]):
        element.set(_CLEAR, "")
    for child in list(element):
        if _tag(child) in _NOT_DRAWN:
            element.remove(child)
        elif _tag(child) == "symbol":  # svgelements would draw it where it is defined
            holder = Element(child.tag.replace("symbol", "defs"))
            element[list(element).index(child)], child.tag = holder, child.tag.replace("symbol", "g")
            holder.append(child)
    inner = [(child, _prepare(child, outer + own if _tag(child) != "defs" else [])) for child in element]
    for each in element.iter() if _tag(element) == "defs" else ():
        each.attrib.pop(_GROUP, None)  # a copy lies on the layer where it is used
    return own + [name for child, names in inner if _tag(child) != "defs" for name in names]


def _flatten_viewports(element: Element, by_id: dict[str | None, Element], page: list[float]) -> None:
    """Turn each inner svg, and each use of a symbol, into a plain transform. svgelements misplaces them."""
    for child in element:
        for keys, span in zip(_PERCENTAGES, page, strict=True):
            for key in (key for key in keys if child.get(key, "").endswith("%")):
                child.set(key, repr(float(child.attrib[key][:-1]) * span / 100))
        link = next((value[1:] for key, value in child.items() if key.endswith("href")), "")
        source = by_id.get(link, child) if _tag(child) == "use" else child
        inner = _numbers(source.get("viewBox", ""))[2:] or page
        if _tag(child) == "svg" or (_tag(child) == "use" and _tag(source) == "symbol"):
            given = zip(("x", "y", "width", "height"), [0, 0, *page], strict=True)
            texts = [child.attrib.pop(key, source.get(key, str(usual))) for key, usual in given]
            frame = [svgelements.Length(text).value(ppi=96, relative_length=page[0]) for text in texts]
            view = _numbers(source.get("viewBox", "")) or [0, 0, *frame[2:]]
            fit = svgelements.Viewbox.viewbox_transform(*frame, *view, source.get("preserveAspectRatio"))
            child.set("transform", f"{child.get('transform', '')} {fit}")
            child.tag = child.tag.removesuffix("svg") + ("g" if source is child else "")
            inner = view[2:]
        _flatten_viewports(child, by_id, inner)


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.replace(",", " ").split()]


def _count(element: Element, by_id: dict[str | None, Element], known: dict[Element, int]) -> int:
    """The elements that are drawn for this one. Copies of copies can make a short file endless."""
    if element not in known:
        known[element] = MOST_CURVES  # for one that copies itself
        copied = element.items() if _tag(element) == "use" else []
        links = [value[1:] for key, value in copied if key.endswith("href")]
        members = [*element, *(by_id[link] for link in links if link in by_id)]
        known[element] = 1 + sum(_count(member, by_id, known) for member in members)
    if known[element] > MOST_CURVES:
        raise too_many_curves()
    return known[element]


def _page(root: Element) -> tuple[list[float], float | None]:
    """The view box, and one of its units in metres. The page is resized, so that the parser keeps them."""
    texts = (root.get(key, "").lower() for key in ("width", "height"))
    sizes = [re.fullmatch(r"\s*([\d.eE+-]+?)\s*([a-z]*)\s*", text) for text in texts]
    lengths = [float(size[1]) * _PAGE_UNITS.get(size[2], _PIXEL) if size else 0.0 for size in sizes]
    is_real = any(size and size[2] in _PAGE_UNITS for size in sizes)
    box = _numbers(root.get("viewBox", ""))
    if not box:
        return [0.0, 0.0, lengths[0] / _PIXEL, lengths[1] / _PIXEL], _PIXEL if is_real else None
    scales = [length / span for length, span in zip(lengths, box[2:], strict=True) if length] or [_PIXEL]
    fitting = root.get("preserveAspectRatio", "")
    if "none" in fitting and not math.isclose(min(scales), max(scales), rel_tol=1e-3):
        raise InputError("its page stretches the drawing more one way than the other. Save it to one scale.")
    root.attrib.update(width=repr(box[2]), height=repr(box[3]))
    return box, (max(scales) if "slice" in fitting else min(scales)) if is_real else None


def _names(shape: Any) -> list[str]:
    return str(shape.values.get(_NAMES, "")).split("\t")


def _paints(shape: Any) -> dict[str, Any]:
    """Its fill and its stroke, where they can be seen."""
    paints = {"fill": shape.fill, "stroke": shape.stroke if shape.stroke_width else None}
    return {key: paint for key, paint in paints.items() if paint is not None and paint.alpha}


def _is_hidden(shape: Any) -> bool:
    is_clear = _CLEAR in shape.values or _IS_ZERO.fullmatch(shape.values.get("opacity", "1"))
    return bool(is_clear or not _paints(shape) or shape.values.get("visibility") in ("hidden", "collapse"))


def _backdrops(shapes: list[Any], box: list[float]) -> Callable[[Any], bool]:
    """A test for the rectangles that programs put behind a drawing: white ones, or as large as the page."""
    bounds = {id(shape): shapely.box(*shape.bbox() or [0] * 4) for shape in shapes if not _is_hidden(shape)}
    white = {id(each) for each in shapes if all(paint.rgb == 0xFFFFFF for paint in _paints(each).values())}
    page = shapely.box(0, 0, box[2], box[3]).buffer(-1e-3 * box[2])
    painted = [bounds[key] for key in bounds if key not in white]
    coloured = shapely.geometrycollections(painted or [page]).envelope
    large = sum(each.area > _SMALLEST_GLASS * page.area for each in bounds.values())

    def is_backdrop(shape: Any) -> bool:
        own = bounds.get(id(shape), page)
        corners = (each.end for each in shape if isinstance(each, svgelements.Linear | svgelements.Move))
        if len(shape) > 6 or shapely.MultiPoint([*map(tuple, corners)]).convex_hull.area < 0.999 * own.area:
            return False
        if id(shape) in white:
            return bool(own.covers(page) or (own.covers(coloured) and coloured.area > own.area / 20))
        return own.covers(page) and large > 1

    return is_backdrop


def _curves(shape: Any, box: list[float], tolerance: float, is_chosen: bool) -> Iterator[Curve]:
    paints, dashes = _paints(shape), shape.values.get("stroke-dasharray", "")
    is_dashed = "stroke" in paints and re.search("[1-9]", dashes) is not None
    kind = max(marking(is_dashed, name, is_chosen) for name in _names(shape))
    for subpath in shape.as_subpaths():
        pieces = [
            _points(segment, tolerance)
            for segment in subpath
            if not isinstance(segment, svgelements.Move) and segment.start is not None
        ]
        if pieces:
            x, y = np.vstack([pieces[0][:1], *(piece[1:] for piece in pieces)]).T  # from the page's corner
            yield Curve(np.c_[box[0] + x, box[3] - y], shape.values.get(_GROUP, ""), kind, "fill" in paints)


def _points(segment: Any, tolerance: float) -> FloatArray:
    if isinstance(segment, svgelements.Linear):
        return np.array([tuple(segment.start), tuple(segment.end)], dtype=float)
    # A chord strays by an eighth of the second difference, which falls with the square of the step.
    straying = np.linalg.norm(np.diff(segment.npoint(np.linspace(0, 1, 9)), 2, axis=0), axis=1).max() / 8
    return np.array(segment.npoint(np.linspace(0, 1, math.ceil(8 * math.sqrt(straying / tolerance)) + 2)))
