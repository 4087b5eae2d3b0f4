"""The nodes and elements of a Nastran deck, grouped by their property's number.

meshio's reader hangs on a deck that is cut off, fails on elements with a material angle, skips included
files, and takes coordinates in any system for basic ones.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.io.formats import NASTRAN_INCLUDE
from fem_defrost.io.meshes.groups import NODE_NUMBER, Cell, axisymmetric, by_places, cell_of, gathered
from fem_defrost.io.text import bad_line, garbled, with_includes
from fem_defrost.mesh.cells import unit_vectors

_BEGIN = re.compile(r"^[ \t]*BEGIN\s+BULK.*", re.IGNORECASE | re.MULTILINE)
# Each card's shape, and its fields that hold nodes.
_ELEMENTS = {
    **dict.fromkeys(["CROD", "CBAR", "CBEAM"], ("line", 2)),
    **dict.fromkeys(["CTRIA3", "CTRIAR"], ("triangle", 3)),
    **dict.fromkeys(["CQUAD4", "CQUADR", "CSHEAR"], ("quad", 4)),
    **dict.fromkeys(["CPYRA", "CPYRAM"], ("pyramid", 5)),
    "CTRIA6": ("triangle", 6),
    "CQUAD8": ("quad", 8),
    "CQUAD": ("quad", 9),
    "CTETRA": ("tetra", 10),
    "CPENTA": ("wedge", 15),
    "CHEXA": ("hexahedron", 20),
}
_AXISYMMETRIC = re.compile(r"C(TRIAX|QUADX|TRAX|QAXI|TAXI|TRAPAX|TRIAAX|CONEAX)\d?")
_SYSTEMS = ("CORD2R", "CORD2C", "CORD2S")
Card = list[str]


def read_nastran(path: Path) -> meshio.Mesh:
    *control, bulk = _BEGIN.split(with_includes(path, NASTRAN_INCLUDE)[0], maxsplit=1)
    bulk, *end = re.split(r"(?im)^[ \t]*ENDDATA", bulk, maxsplit=1)
    if control and not end:
        raise garbled("it has BEGIN BULK but no ENDDATA")
    cards = list(_cards(bulk))
    systems = _Systems(cards)
    default = next((card[2] for card in cards if card[0] == "GRDSET"), "")
    points, rows = list[FloatArray](), dict[int, int]()
    cells, sets = list[Cell](), dict[str, list[int]]()
    for card in cards:
        try:
            if card[0] == "GRID":
                rows[int(card[1])] = len(points)
                points.append(systems.in_basic(card[3:6], card[2] or default))
            elif _AXISYMMETRIC.fullmatch(card[0]):
                raise axisymmetric(card[0])
            elif card[0] in _ELEMENTS:
                shape, count = _ELEMENTS[card[0]]
                sets.setdefault(str(int(card[2] or card[1])), []).append(len(cells))
                nodes = [int(field or 0) for field in (card + [""] * count)[3 : 3 + count]]
                cells.append(cell_of(shape, nodes))
        except (ValueError, IndexError):
            raise bad_line(" ".join(card)) from None
    mesh = gathered(np.array(points), by_places(cells, rows), sets)
    mesh.point_data[NODE_NUMBER] = np.array([int(card[1]) for card in cards if card[0] == "GRID"])
    return mesh


def _cards(bulk: str) -> Iterator[Card]:
    """Each card's name and fields, from lines in small, large or free format."""
    card: Card = []
    for whole in bulk.upper().split("\n"):
        line = whole.partition("$")[0].expandtabs(8).rstrip()
        if not line or line.startswith(("#", "//")):
            continue
        name, *fields = line.split(",") if "," in line[:17] else [line[:8]]
        width = 16 if "*" in name else 8
        fields = fields or [line[at : at + width] for at in range(8, 72, width)]
        fields = [field.strip() for field in fields] + [""] * (64 // width - len(fields))
        if len(fields) == 64 // width + 1 and not fields[-1].isdigit():
            fields.pop()  # the mark of a continuation
        if name.strip()[:1] not in ("", "+", "*"):
            yield from [card] if card else []
            card = [name.strip().rstrip("* ")]
        card += fields
    yield from [card] if card else []


def _real(field: str) -> float:
    """Nastran writes 1.5e-3 as 1.5-3 or 1.5D-3, and 0 as nothing."""
    return float(re.sub(r"(?<=[\d.])(?=[-+])", "E", field.replace("D", "E")) or 0)


class _Systems:
    """The deck's coordinate systems, each of which may be given in another."""

    def __init__(self, cards: list[Card]) -> None:
        self._unread = {int(card[1]): card for card in cards if card[0] in _SYSTEMS}
        self._frames: dict[int, tuple[str, FloatArray, FloatArray]] = {}

    def in_basic(self, fields: list[str], system: str) -> FloatArray:
        first, second, third = map(_real, fields)
        if not int(system or 0):
            return np.array([first, second, third])
        (kind, origin, axes), turn = self._frame(int(system)), math.radians(second)
        if kind == "CORD2S":
            first, turn, third = first * math.sin(turn), math.radians(third), first * math.cos(turn)
        if kind != "CORD2R":
            first, second = first * math.cos(turn), first * math.sin(turn)
        return np.asarray(origin + np.array([first, second, third]) @ axes)

    def _frame(self, system: int) -> tuple[str, FloatArray, FloatArray]:
        if card := self._unread.pop(system, None):
            origin, on_z, in_xz = (self.in_basic(card[at : at + 3], card[2]) for at in (3, 6, 9))
            z = unit_vectors(on_z - origin)
            y = unit_vectors(np.cross(z, in_xz - origin))
            self._frames[system] = card[0], origin, np.array([np.cross(y, z), y, z])
        if system not in self._frames:
            raise InputError(
                f"nodes are given in coordinate system {system}, which no {', '.join(_SYSTEMS)} card "
                "defines. Export them in the basic system."
            )
        return self._frames[system]
