"""The shapes of an SVG drawing, as chains of points. Their y is measured up from the page's foot."""

import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError, warn
from fem_defrost.io.drawings import FINENESS, MOST_BYTES, MOST_CURVES, Strokes, too_many_curves
from fem_defrost.io.meshes.groups import chosen_names
from fem_defrost.io.text import garbled, parsing, read_text
from fem_defrost.units import USUAL_LENGTHS

_PIXEL = 0.0254 / 96
_PAGE_UNITS = USUAL_LENGTHS | {"pt": 0.0254 / 72, "pc": 0.0254 / 6}
_NOT_DRAWN = ("clipPath", "mask", "marker", "pattern", "metadata", "text", "image")
_LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"
_NAMES = "data-names"  # ours, for the names of an element and of the groups around it


def read_svg(path: Path, parts: tuple[str, ...], is_unit_given: bool) -> Strokes:
    """`parts` are ids, or the labels of Inkscape's layers."""
    import svgelements

    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path, MOST_BYTES))
    with parsing(path):
        root = ElementTree.fromstring(text)
        if _tag(root) != "svg":
            raise garbled()
        names = _prepare(root, [])
        _count(root, {element.get("id"): element for element in root.iter()}, {})
        box, unit = _page(root)
        chosen = chosen_names(parts, names)
        content = io.BytesIO(ElementTree.tostring(root))
        drawing = svgelements.SVG.parse(content, reify=False, on_error="raise")
        shapes = [
            svgelements.Path(shape)
            for shape in drawing.elements()
            if isinstance(shape, svgelements.Shape) and _is_wanted(shape, chosen)
        ]
        shapes = [abs(shape) for shape in shapes if len(shape)]
        shapes = [shape for shape in shapes if not _is_backdrop(shape, box)] or shapes
        boxes = np.reshape([found for shape in shapes if (found := shape.bbox())], (-1, 2))
        tolerance = FINENESS * np.ptp(boxes, axis=0).max() if len(boxes) else 0.0
        chains = [chain for shape in shapes for chain in _chains(shape, tolerance)] if tolerance else []
    if unit is None and not is_unit_given:
        warn(
            f"{path.name} gives its page no real size, so 96 of its units are taken as an inch. "
            "Set geometry.unit."
        )
    # The parser measures from the page's corner.
    chains = [np.column_stack([box[0] + chain[:, 0], box[3] - chain[:, 1]]) for chain in chains]
    return Strokes(chains, unit or (None if is_unit_given else _PIXEL), names)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _prepare(element: Element, outer: list[str]) -> list[str]:
    """Remove what is never drawn by itself, and mark each element with its names. Returns all names."""
    own = [name for key in (_LABEL, "id") if _tag(element) != "svg" and (name := element.get(key))]
    if own:
        element.set(_NAMES, "\t".join(outer + own))
    for child in list(element):
        if _tag(child) in _NOT_DRAWN:
            element.remove(child)
        elif _tag(child) == "symbol":  # svgelements would draw it where it is defined
            holder = Element(child.tag.replace("symbol", "defs"))
            element[list(element).index(child)], child.tag = holder, child.tag.replace("symbol", "g")
            holder.append(child)
    return own + [name for child in element if _tag(child) != "defs" for name in _prepare(child, outer + own)]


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
    box = [float(word) for word in root.get("viewBox", "").replace(",", " ").split()]
    if not box:
        return [0.0, 0.0, lengths[0] / _PIXEL, lengths[1] / _PIXEL], _PIXEL if is_real else None
    scales = [length / span for length, span in zip(lengths, box[2:], strict=True) if length] or [_PIXEL]
    fitting = root.get("preserveAspectRatio", "")
    if "none" in fitting and not math.isclose(min(scales), max(scales), rel_tol=1e-3):
        raise InputError("its page stretches the drawing more one way than the other. Save it to one scale.")
    root.attrib.update(width=repr(box[2]), height=repr(box[3]))
    return box, (max(scales) if "slice" in fitting else min(scales)) if is_real else None


def _is_wanted(shape: Any, chosen: set[str]) -> bool:
    if chosen:
        return bool(chosen & set(shape.values.get(_NAMES, "").split("\t")))
    return shape.values.get("visibility") not in ("hidden", "collapse")


def _is_backdrop(shape: Any, box: list[float]) -> bool:
    """A white or empty rectangle that fills the page, as plotting programs put behind a drawing."""
    paints = [paint for paint in (shape.fill, shape.stroke) if paint is not None and paint.value is not None]
    fills_page = np.allclose(shape.bbox() or 0, [0, 0, *box[2:]], atol=1e-3 * box[2])
    return all(paint == "white" for paint in paints) and len(shape) <= 6 and fills_page


def _chains(shape: Any, tolerance: float) -> Iterator[FloatArray]:
    import svgelements

    for subpath in shape.as_subpaths():
        pieces = [
            _points(segment, tolerance)
            for segment in subpath
            if not isinstance(segment, svgelements.Move) and segment.start is not None
        ]
        if pieces:
            yield np.vstack([pieces[0][:1], *(piece[1:] for piece in pieces)])


def _points(segment: Any, tolerance: float) -> FloatArray:
    import svgelements

    if isinstance(segment, svgelements.Linear):
        return np.array([tuple(segment.start), tuple(segment.end)], dtype=float)
    # A chord strays by an eighth of the second difference, which falls with the square of the step.
    straying = np.linalg.norm(np.diff(segment.npoint(np.linspace(0, 1, 9)), 2, axis=0), axis=1).max() / 8
    return np.array(segment.npoint(np.linspace(0, 1, math.ceil(8 * math.sqrt(straying / tolerance)) + 2)))
