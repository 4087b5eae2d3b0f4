"""The nodes, elements and sets of an Abaqus input file, with each instance in its place.

meshio's reader keeps only the last of several parts, ignores where instances are put, refuses heat-transfer
elements, and gives sets to the wrong elements.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import meshio
import numpy as np
import scipy

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError, warn
from fem_defrost.io.formats import ABAQUS_INCLUDE
from fem_defrost.io.meshes.groups import cell_of, gathered
from fem_defrost.io.text import garbled, with_includes
from fem_defrost.mesh.cells import unit_vectors

_MOST_NODES = 20_000_000
_FLAT = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLID = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge", 8: "hexahedron", 20: "hexahedron"}
# The families of elements, with the number of nodes that their names end in.
_FAMILIES = (
    (re.compile(r"(?:D?C3D|DCC3D|SC|CSS|COH3D|GK3D|AC3D|EC3D)(\d+)"), _SOLID),
    (re.compile(r"(?:D?S|STRI|S?F?M3D|R3D|CP[SE]|D?CAX|DCC?2D|COH2D)(\d)"), _FLAT),
    (re.compile(r"(?:T[23]D|DC1D|B[23](?=1))(\d)"), {1: "line", 2: "line", 3: "line"}),
)
_WITHOUT_AREA = re.compile(
    r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|D?COUP|D?GAP|B[23]|T[23]D|PIPE|R[B23]+D2"
)
_UNREAD = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
Options = dict[str, str]
Rows = list[list[str]]


@dataclass
class _Part:
    """Nodes, elements and sets, by the file's own numbers."""

    nodes: dict[int, FloatArray] = field(default_factory=dict)
    elements: dict[int, tuple[str, Sequence[int]]] = field(default_factory=dict)
    sets: dict[tuple[str, str], list[int]] = field(default_factory=dict)  # by NSET or ELSET, and name
    placement: Rows = field(default_factory=list)

    def read(self, keyword: str, options: Options, rows: Rows) -> None:
        if keyword == "NODE":
            found = {int(row[0]): _reals([*row[1:], "", ""][:3]) for row in rows}
            self.nodes.update(found)
            self._add("NSET", options, list(found))
        elif keyword == "ELEMENT":
            elements = dict(_elements(options["TYPE"].upper(), rows))
            self.elements.update(elements)
            self._add("ELSET", options, list(elements))
        elif keyword in ("NSET", "ELSET"):
            for row in rows:
                self._add(keyword, options, self._members(keyword, row, "GENERATE" in options))

    def instance(self, names: set[str], placement: Rows) -> "_Part":
        sets = {key: list(members) for key, members in self.sets.items()}
        for name in sorted(names):
            sets.setdefault(("ELSET", name), list(self.elements))
        return _Part(dict(self.nodes), dict(self.elements), sets, placement)

    def positions(self) -> FloatArray:
        """An instance is moved, and then turned about the line through two points."""
        points = np.array(list(self.nodes.values())).reshape(-1, 3)
        for numbers in map(_reals, self.placement):
            if len(numbers) < 7:
                points = points + np.pad(numbers, (0, 3))[:3]
            else:
                axis = unit_vectors(numbers[3:6] - numbers[:3])
                turn = scipy.spatial.transform.Rotation.from_rotvec(axis * numbers[6], degrees=True)
                points = turn.apply(points - numbers[:3]) + numbers[:3]
        return points

    def _members(self, kind: str, row: list[str], is_range: bool) -> list[int]:
        if is_range:
            span = range(int(row[0]), int(row[1]) + 1, int([*row, "1"][2] or 1))
            own = self.nodes if kind == "NSET" else self.elements
            return list(span) if len(span) <= len(own) else [number for number in own if number in span]
        named = {word.strip('"').upper() for word in row if not word.isdigit()}
        others = (
            [self.sets[key] for key in self.sets if key[0] == kind and key[1].upper() in named]
            if named
            else []
        )
        return [*(int(word) for word in row if word.isdigit()), *set[int]().union(*others)]

    def _add(self, kind: str, options: Options, members: list[int]) -> None:
        if kind in options:
            self.sets.setdefault((kind, options[kind]), []).extend(members)


def read_abaqus(path: Path) -> meshio.Mesh:
    current = model = _Part()
    parts, instances = dict[str, _Part](), dict[str, _Part]()
    for keyword, options, rows in _blocks(with_includes(path, ABAQUS_INCLUDE)[0]):
        try:
            if keyword == "PART":
                current = parts[options["NAME"]] = _Part()
            elif keyword == "INSTANCE":
                part = {name.upper(): part for name, part in parts.items()}[options["PART"].upper()]
                current = part.instance({options["NAME"], options["PART"]}, rows)
                instances[options["NAME"].upper()] = current
                if sum(len(each.nodes) for each in instances.values()) > _MOST_NODES:
                    raise InputError(f"its instances have more than {_MOST_NODES:,} nodes, the limit.")
            elif keyword in ("ENDPART", "ENDINSTANCE"):
                current = model
            elif (keyword in _UNREAD and rows) or (keyword in ("NODE", "ELEMENT") and _is_indirect(options)):
                problem = f"this use of *{keyword} is not read. Export plain lists of nodes and elements."
                raise InputError(problem)
            elif keyword in ("NSET", "ELSET") and any(
                word.rpartition(".")[0].upper() in instances for row in rows for word in row
            ):
                for word in (word for row in rows for word in row):  # such as Glass-1.17
                    name, _, member = word.rpartition(".")
                    instances.get(name.upper(), current).read(keyword, options, [[member]])
            else:
                instances.get(options.get("INSTANCE", "").upper(), current).read(keyword, options, rows)
        except (ValueError, KeyError, IndexError):
            raise garbled(f"a *{keyword} block is incomplete") from None
    used = (
        {node for _, nodes in current.elements.values() for node in nodes} if current is not model else None
    )
    if used is not None and not (used and used >= current.nodes.keys()):
        raise garbled("a part or an instance has no end")
    placed = instances.values() or (part.instance({name}, []) for name, part in parts.items())
    return _joined([model, *placed])


def _is_indirect(options: Options) -> bool:
    return "INPUT" in options or options.get("SYSTEM", "R").upper() != "R"


def _joined(parts: list[_Part]) -> meshio.Mesh:
    cells, count = list[tuple[str, list[int]]](), 0
    sets: dict[str, dict[str, list[int]]] = {"NSET": {}, "ELSET": {}}
    for part in parts:
        places = {
            "NSET": {number: count + at for at, number in enumerate(part.nodes)},
            "ELSET": {number: len(cells) + at for at, number in enumerate(part.elements)},
        }
        count += len(part.nodes)
        try:
            cells += [(kind, [places["NSET"][at] for at in nodes]) for kind, nodes in part.elements.values()]
        except KeyError as error:
            raise garbled(f"an element uses the node {error}, which it lacks") from None
        for (kind, name), members in part.sets.items():
            sets[kind].setdefault(name, []).extend(places[kind][at] for at in members if at in places[kind])
    mesh = gathered(np.concatenate([part.positions() for part in parts]), cells, sets["ELSET"])
    mesh.point_sets = {name: np.unique(members) for name, members in sets["NSET"].items()}
    return mesh


def _blocks(text: str) -> Iterator[tuple[str, Options, Rows]]:
    """Each keyword, with its options and its rows of data."""
    for block in re.split(r"(?m)^[ \t]*\*", re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", text))[1:]:
        head, *lines = block.split("\n")
        while head.rstrip().endswith(",") and lines and "=" in lines[0]:
            head += lines.pop(0)
        keyword, *pairs = head.upper().split(",")[:1] + head.split(",")[1:]
        options = {
            key.strip().upper(): value.strip().strip('"')
            for key, _, value in (pair.partition("=") for pair in pairs)
        }
        rows = [[word.strip() for word in line.rstrip(", \t").split(",")] for line in lines if line.strip()]
        yield "".join(keyword.split()), options, rows


def _elements(name: str, rows: Rows) -> Iterator[tuple[int, tuple[str, Sequence[int]]]]:
    for pattern, kinds in _FAMILIES:
        if (found := pattern.match(name)) and (kind := kinds.get(int(found[1]))):
            # An element's numbers may run over several rows.
            numbers = np.array([word for row in rows for word in row], dtype=int)
            for number, *nodes in numbers.reshape(-1, 1 + max(int(found[1]), 2)).tolist():
                is_by_middle = kind == "line" and len(nodes) == 3
                yield number, cell_of(kind, [*nodes[::2], nodes[1]] if is_by_middle else nodes)
            return
    if not _WITHOUT_AREA.match(name):
        warn(f'Elements of type "{name:.20}" are left out. Only shells, membranes and solids are read.')


def _reals(words: list[str]) -> FloatArray:
    return np.array([float(word.upper().replace("D", "E") or 0) for word in words])
