"""A run's files: JSON, CSV, and VTU for ParaView."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Block, Cells
from fem_defrost.mesh.surface import Surface
from fem_defrost.model import Model
from fem_defrost.results.recorder import History, Snapshot

_ASCII_UNITS = str.maketrans({"°": "deg", "²": "^2", "³": "^3"})  # a spreadsheet guesses the encoding
_CHUNK = 200_000
# VTK 9.7 turned its own wedges inside out. These stand-ins have a positive volume before and after it.
_STAND_INS: dict[str, tuple[str, Any]] = {
    "wedge": ("hexahedron", [0, 1, 2, 2, 3, 4, 5, 5]),
    "wedge18": ("VTK_LAGRANGE_WEDGE", slice(None)),
    "wedge21": ("VTK_LAGRANGE_WEDGE", [*range(15), 18, 19, 15, 16, 17, 20]),
    "triangle7": ("VTK_LAGRANGE_TRIANGLE", slice(None)),  # meshio can't take it by its own name
}


def json_text(data: Any) -> str:
    return json.dumps(data, indent=2, allow_nan=False) + "\n"


def write_json(path: Path, data: Any) -> None:
    path.write_text(json_text(data), encoding="utf-8")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """A table in which no text can become a spreadsheet's formula. None is an empty cell."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.12g}"
    if not isinstance(value, str):
        return value
    # Where lists are separated by semicolons or tabs, a cell starts after each of those too.
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", value)


def csv_heading(name: str, unit: str) -> str:
    return f"{name} ({unit.translate(_ASCII_UNITS)})"


def write_history(path: Path, history: History) -> None:
    header = [csv_heading(name, unit) for name, unit in history.units.items()]
    write_csv(path, header, zip(*(history[name].tolist() for name in history.units), strict=True))


def write_map(path: Path, surface: Surface, point_data: dict[str, FloatArray]) -> None:
    _write_vtu(
        path,
        meshio.Mesh(surface.sites.positions, vtk_blocks(surface.cells, surface.sites.positions), point_data),
    )


def write_fields(index: Path, model: Model, snapshots: Sequence[Snapshot]) -> None:
    """A VTU file for each output time, and the PVD file that lists them."""
    domain = model.domain
    body = domain if isinstance(domain, Body) else domain.body(as_simplices=False)
    parts = [(number, block) for number, cells in enumerate(body.regions.values()) for block in cells]
    blocks = vtk_blocks(tuple(block for _, block in parts), body.positions)
    cell_data = {"region": [np.full(len(block), number, dtype=np.int16) for number, block in parts]}
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for number, snapshot in enumerate(snapshots):
        melted = np.zeros(len(body), dtype=np.float32)
        melted[model.system.ice.nodes] = snapshot.melted
        point_data = {"temperature": snapshot.temperature, "melted_fraction": melted}
        point_data |= {output.name: output.value for output in snapshot.fields}
        name = f"{index.stem}_{number:04}.vtu"
        _write_vtu(index.with_name(name), meshio.Mesh(body.positions, blocks, point_data, cell_data))
        ElementTree.SubElement(collection, "DataSet", timestep=repr(snapshot.time), file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(index, encoding="utf-8", xml_declaration=True)


def _write_vtu(path: Path, mesh: meshio.Mesh) -> None:
    # Compressing would take longer than solving.
    meshio.vtu.write(path, mesh, compression=None)


def vtk_blocks(cells: Cells, positions: FloatArray) -> list[meshio.CellBlock]:
    blocks = []
    for block in cells:
        nodes, reference = block.nodes, np.array(block.kind.reference)
        if block.kind.dimension == 3:
            mirrored = nodes[:, block.kind.nodes_at(reference[:, [1, 0, 2]])]
            nodes = np.where((_handedness(block, positions) < 0)[:, None], mirrored, nodes)
        name, order = _STAND_INS.get(block.kind.name, (block.kind.name, slice(None)))
        blocks.append(meshio.CellBlock(name, nodes[:, order]))
    return blocks


def _handedness(block: Block, positions: FloatArray) -> FloatArray:
    """The triple product of the edges at each cell's first corner."""
    ends = [block.kind.reference.index(corner) for corner in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
    products = []
    for nodes in np.array_split(block.nodes, len(block) // _CHUNK + 1):
        first, second, third = (positions[nodes[:, end]] - positions[nodes[:, 0]] for end in ends)
        products.append(np.einsum("nk,nk->n", np.cross(first, second), third))
    return np.concatenate(products)
