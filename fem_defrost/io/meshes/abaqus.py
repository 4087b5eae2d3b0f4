"""The nodes, elements, sets and surfaces of an Abaqus input file, with each instance in its place.

meshio's reader keeps only the last of several parts, ignores where instances are put, refuses heat-transfer
elements, and gives sets to the wrong elements.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import meshio
import numpy as np
import scipy

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError, warn
from fem_defrost.io.formats import ABAQUS_INCLUDE
from fem_defrost.io.meshes.groups import NODE_NUMBER, Cell, axisymmetric, by_places, cell_of, gathered
from fem_defrost.io.text import garbled, with_includes
from fem_defrost.mesh.cells import FACET_KINDS, unit_vectors
from fem_defrost.mesh.quadratic import shape_of

_MOST_NODES = 20_000_000
_FLAT = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLID = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge", 18: "wedge"}
_SOLID |= dict.fromkeys([8, 20, 27], "hexahedron")
_SHELL = re.compile(r"(?:D?S|STRI|S?F?M3D|R3D)(\d)")
# The families of elements, with the number of nodes that their names end in.
_FAMILIES = (
    (re.compile(r"(?:(?:D?C|DCC|COH|GK|AC|EC|EMC|FC|Q)3D|SC|CSS)(\d+)"), _SOLID),
    (_SHELL, _FLAT),
    (re.compile(r"(?:CPS|CPEG?|(?:DCC?|COH|AC|EMC)2D)(\d)"), _FLAT),
    (re.compile(r"(?:T[23]D|DCC?1D|B[23](?=1))(\d)"), {1: "line", 2: "line", 3: "line"}),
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
    elements: dict[int, Cell] = field(default_factory=dict)  # with surfaces' faces, numbered below 0
    shells: set[int] = field(default_factory=set)
    sets: dict[tuple[str, str], list[int]] = field(default_factory=dict)  # by NSET or ELSET, and name
    placement: Rows = field(default_factory=list)
    assembly_sets: dict[tuple[str, str], list[int]] | None = None  # whose names may be those of its own too

    def read(self, keyword: str, options: Options, rows: Rows) -> None:
        if keyword == "NODE":
            found = {int(row[0]): _reals([*row[1:], "", ""][:3]) for row in rows}
            self.nodes.update(found)
            self._add("NSET", options, list(found))
        elif keyword == "ELEMENT":
            elements = dict(_elements(options["TYPE"].upper(), rows))
            self.elements.update(elements)
            self.shells.update(elements if _SHELL.match(options["TYPE"].upper()) else ())
            self._add("ELSET", options, list(elements))
        elif keyword in ("NSET", "ELSET"):
            for row in rows:
                self._add(keyword, options, self._members(keyword, row, "GENERATE" in options))

    def add_to_surface(self, name: str, kind: str, members: list[str], label: str) -> None:
        """Add nodes, or else the face such as S2 of each element."""
        numbers = self._members(kind, members, is_range=False)
        if kind == "ELSET":
            numbers = [self._face(number, label.upper()) for number in numbers if number in self.elements]
        self._add(kind, {kind: name}, numbers)

    def _face(self, number: int, label: str) -> int:
        """Abaqus numbers faces as `CellKind.facets` does. In CalculiX, a shell's edges are S3 to S6."""
        shape, nodes = self.elements[number]
        is_shell = number in self.shells
        is_whole_shell = is_shell and label in ("S1", "S2")
        if is_whole_shell or not label[1:].isdigit() or shape.startswith(("line", "pyramid")):
            return number  # a side of a shell, such as SPOS; or no face that is read
        side = int(label[1:]) - (3 if is_shell and label[0] == "S" else 1)
        corners = [nodes[corner] for corner in shape_of(shape).facets[side]]
        face_number = -(8 * number + side + 1)
        self.elements[face_number] = (FACET_KINDS[len(corners)].name, corners)
        return face_number

    def instance(self, names: set[str], placement: Rows) -> "_Part":
        sets = {key: list(members) for key, members in self.sets.items()}
        for name in sorted(names):
            sets.setdefault(("ELSET", name), [number for number in self.elements if number >= 0])
        return _Part(dict(self.nodes), dict(self.elements), set(self.shells), sets, placement)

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
        keys = [key for key in self.sets if key[0] == kind and key[1].upper() in named] if named else []
        return [
            *(int(word) for word in row if word.isdigit()),
            *set[int]().union(*map(self.sets.__getitem__, keys)),
        ]

    def _add(self, kind: str, options: Options, members: list[int]) -> None:
        if kind in options:
            self.sets.setdefault((kind, options[kind]), []).extend(members)
            if self.assembly_sets is not None:
                self.assembly_sets.setdefault((kind, options[kind].upper()), []).extend(members)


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
                current.assembly_sets = {} if keyword == "ENDINSTANCE" else None
                current = model
            elif keyword == "SURFACE":
                _read_surface(options, rows, current, instances)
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
    used = {node for _, nodes in current.elements.values() for node in nodes}
    if current is not model and not (used and used >= current.nodes.keys()):
        raise garbled("a part or an instance has no end")
    placed = instances.values() or (part.instance({name}, []) for name, part in parts.items())
    return _joined([model, *placed])


def _read_surface(options: Options, rows: Rows, current: _Part, instances: dict[str, _Part]) -> None:
    """A row names an element or a set: of the current part, of an instance, or of the assembly."""
    kind = {"ELEMENT": "ELSET", "NODE": "NSET"}.get(options.get("TYPE", "ELEMENT").upper())
    lacks_some_faces = kind == "ELSET" and len({any(row[1:]) for row in rows}) > 1
    if not kind or lacks_some_faces or "COMBINE" in options or "CROP" in options:
        return
    for member, label in ([*row, ""][:2] for row in rows):
        member = member.replace('"', "").upper()
        instance, _, within = member.rpartition(".")
        if instance in instances:
            instances[instance].add_to_surface(options["NAME"], kind, [within], label)
        current.add_to_surface(options["NAME"], kind, [member], label)
        for part in instances.values():
            numbers = (part.assembly_sets or {}).get((kind, member), [])
            part.add_to_surface(options["NAME"], kind, list(map(str, numbers)), label)


def _is_indirect(options: Options) -> bool:
    return "INPUT" in options or options.get("SYSTEM", "R").upper() != "R"


def _joined(parts: list[_Part]) -> meshio.Mesh:
    cells, count = list[Cell](), 0
    sets: dict[str, dict[str, list[int]]] = {"NSET": {}, "ELSET": {}}
    for part in parts:
        places = {
            "NSET": {number: count + at for at, number in enumerate(part.nodes)},
            "ELSET": {number: len(cells) + at for at, number in enumerate(part.elements)},
        }
        count += len(part.nodes)
        cells += by_places(part.elements.values(), places["NSET"])
        for (kind, name), members in part.sets.items():
            sets[kind].setdefault(name, []).extend(places[kind][at] for at in members if at in places[kind])
    mesh = gathered(np.concatenate([part.positions() for part in parts]), cells, sets["ELSET"])
    mesh.point_data[NODE_NUMBER] = np.array([number for part in parts for number in part.nodes])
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


def _elements(name: str, rows: Rows) -> Iterator[tuple[int, Cell]]:
    if "AX" in name:  # as in CAX4, DCAX8, CGAX4 and DSAX1
        raise axisymmetric(name)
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
