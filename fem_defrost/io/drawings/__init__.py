"""The curves of DXF and SVG drawings, and how many there may be."""

import re
from collections import Counter
from dataclasses import dataclass

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError

MOST_BYTES = 50_000_000
MOST_CURVES = 100_000
FINENESS = 1e-6  # how far a chain may stray from its curve, over the drawing's extent
DASHED, HATCHING = "dashed curve", "hatch loop"
_MARKING_LAYER = re.compile(
    r"(?i)(?<![a-z])(dim(ension)?s?|bema(ß|ss)ung(en)?|cent(er|re)(_?lines?)?|mittellinien?|ax[ei]s|anno(tations?)?"
    r"|zones?|vision|wipers?|frit"
    r"|notes?|text|constr(uction)?|hidden|(title|sheet)(block)?|frame|border|rahmen|schriftfeld)(?![a-z])"
)


@dataclass(frozen=True)
class Curve:
    points: FloatArray  # (points, 2), with y up
    layer: str = ""
    marking: str = ""  # what it seems to be, if not an edge of the glass
    is_filled: bool = False  # and so closed, if nothing joins its ends


@dataclass(frozen=True)
class Strokes:
    curves: list[Curve]
    unit: float | None  # m, if the file says
    names: list[str]  # that geometry.part can choose among
    left_out: Counter[str]  # by kind
    plane: str = ""  # in words, unless it is the xy plane


def marking(is_dashed: bool, layer: str, is_chosen: bool) -> str:
    if is_dashed:
        return DASHED
    return f'"{layer}" curve' if not is_chosen and _MARKING_LAYER.search(layer) else ""


def too_many_curves() -> InputError:
    return InputError(f"it has more than {MOST_CURVES:,} elements, the limit. Export the outline alone.")
