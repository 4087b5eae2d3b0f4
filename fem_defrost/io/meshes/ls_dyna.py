"""The nodes and elements of an LS-DYNA keyword deck, grouped by their part's number and title."""

import re
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

from fem_defrost.errors import InputError
from fem_defrost.io.formats import DYNA_INCLUDE
from fem_defrost.io.meshes.groups import NODE_NUMBER, Cell, axisymmetric, by_places, cell_of, gathered
from fem_defrost.io.text import garbled, with_includes

_MOVING = ("INCLUDE_TRANSFORM", "NODE_TRANSFORM", "PART_MOVE", "PART_DUPLICATE")
_AXISYMMETRIC = ("14", "15")  # formulations of a shell's section
_SHELL = re.compile(r"ELEMENT_SHELL(?P<thicknesses>(?:_(?:THICKNESS|BETA|MCID))*)(?P<offset>_OFFSET)?")
# Cells are written with repeated nodes, so their distinct ones tell their shapes.
_SHELLS = {3: "triangle", 4: "quad", 6: "triangle", 8: "quad"}
_SOLIDS = {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra"}


def read_ls_dyna(path: Path) -> meshio.Mesh:
    text = re.sub(r"(?m)^\$.*\n?", "", with_includes(path, DYNA_INCLUDE)[0])
    if not text.endswith("\n") and not re.search(r"(?i)\*END\s*$", text):
        raise garbled("it ends within a line, with no *END")
    points, titles = dict[int, list[float]](), dict[int, str]()
    elements: list[tuple[int, Cell]] = []
    options = "".join(re.findall(r"(?im)^\*KEYWORD.*", text)).upper().replace(" ", "")
    for block in re.split(r"(?m)^\*", text)[1:]:
        head, *lines = block.rstrip().split("\n")
        keyword, mark = head.upper().rstrip(" +-%"), head.rstrip()[-1:]
        is_long = mark == "+" or ("LONG=Y" in options and mark != "-")
        width = 20 if is_long else 10 if mark == "%" or "I10=Y" in options else 8
        if keyword in _MOVING:
            raise InputError(f"*{keyword} is not read. Export the deck with its nodes in their places.")
        try:
            if keyword == "NODE":
                rows = (_fields(line, [width] + [max(width, 16)] * 3) for line in lines if line.strip())
                points |= {int(row[0]): [float(each or 0) for each in row[1:]] for row in rows}
            elif keyword == "PART":
                numbers = (_fields(line, [max(width, 10)])[0] for line in lines[1::2])
                titles |= {int(each): title.strip() for title, each in zip(lines[::2], numbers, strict=False)}
            elif keyword.startswith("SECTION_SHELL"):
                first_card = lines[1] if keyword.endswith("TITLE") else lines[0]
                formulation = _fields(first_card, [max(width, 10)] * 2)[1]
                if formulation in _AXISYMMETRIC:
                    raise axisymmetric(f"ELFORM {formulation}")
            elif keyword.startswith(("ELEMENT_SHELL", "ELEMENT_SOLID", "ELEMENT_TSHELL")):
                elements += _elements(keyword, iter(lines), width)
        except (ValueError, LookupError, StopIteration, RuntimeError):
            raise garbled(f"a *{keyword:.40} block is incomplete") from None
    sets: dict[str, list[int]] = {}
    for at, (part, _) in enumerate(elements):
        for name in filter(None, [str(part), titles.get(part)]):
            sets.setdefault(name, []).append(at)
    cells = by_places((cell for _, cell in elements), {number: row for row, number in enumerate(points)})
    mesh = gathered(np.array(list(points.values())), cells, sets)
    mesh.point_data[NODE_NUMBER] = np.array(list(points))
    return mesh


def _fields(line: str, widths: list[int]) -> list[str]:
    ends = np.cumsum(widths).tolist()
    fixed = [line[end - width : end] for end, width in zip(ends, widths, strict=True)]
    fields = line.split(",") if "," in line else fixed
    return [field.strip() for field in (fields + [""] * len(widths))[: len(widths)]]


def _elements(keyword: str, lines: Iterator[str], width: int) -> Iterator[tuple[int, Cell]]:
    """Each one's part, and its cell."""
    shell = _SHELL.fullmatch(keyword)
    if not shell and keyword not in ("ELEMENT_SOLID", "ELEMENT_SOLID_ORTHO", "ELEMENT_TSHELL"):
        raise InputError(f"*{keyword:.40} is not read. Export the elements without that option.")
    for line in lines:
        _, part, *nodes = (int(field or 0) for field in _fields(line, [width] * 10))
        if not shell and not any(nodes):  # they have a line of their own
            nodes = [int(field or 0) for field in _fields(next(lines), [width] * 10)]
        distinct = [node for node in dict.fromkeys(nodes) if node]
        if shell and shell["thicknesses"]:
            next(lines, "")
            if any(nodes[4:]):  # The mid-side nodes have a line of thicknesses too.
                next(lines, "")
        if shell and shell["offset"]:
            next(lines, "")
        if "ORTHO" in keyword:  # Two lines give the material's axes.
            next(lines, "")
            next(lines, "")
        if shell:
            yield part, cell_of(_SHELLS[len(distinct)], distinct)
        elif len(distinct) == 6 and nodes[4] == nodes[5]:  # a wedge that lies on a quadrilateral
            yield part, ("wedge", [nodes[at] for at in (0, 4, 1, 3, 6, 2)])
        else:
            yield part, cell_of(_SOLIDS[len(distinct)], distinct)
