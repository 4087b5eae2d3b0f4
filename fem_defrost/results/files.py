"""A run's files: JSON, CSV, and VTU for ParaView."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from fem_defrost.arrays import FloatArray
from fem_defrost.geometry.domain import Domain
from fem_defrost.io.vtu_writer import VtuWriter, vtk_block
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Block
from fem_defrost.mesh.laminate import Stack
from fem_defrost.mesh.surface import Surface
from fem_defrost.model import Model
from fem_defrost.results.frames import Snapshot
from fem_defrost.results.history import History

_ASCII_UNITS = str.maketrans({"°": "deg", "²": "^2", "³": "^3"})  # a spreadsheet guesses the encoding
_LARGE_MESH = 10_000  # nodes, above which fields are saved in single precision
_RESOLVED = 2e-3  # of the thinnest cell, by which rounding may then move a node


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
    positions = surface.sites.positions
    VtuWriter(positions, [vtk_block(block, positions) for block in surface.cells]).write(path, point_data)


def write_fields(index: Path, model: Model, snapshots: Sequence[Snapshot]) -> None:
    """A VTU file for each output time, and the PVD file that lists them."""
    domain = model.domain
    precision = np.float32 if len(domain) > _LARGE_MESH else np.float64
    writer = _writer_for(domain, precision)
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for number, snapshot in enumerate(snapshots):
        melted = np.zeros(len(domain), dtype=np.float32)
        melted[model.system.ice.nodes] = snapshot.melted
        point_data = {"temperature": snapshot.temperature.astype(precision), "melted_fraction": melted}
        point_data |= {output.name: output.value for output in snapshot.fields}
        name = f"{index.stem}_{number:04}.vtu"
        writer.write(index.with_name(name), point_data)
        ElementTree.SubElement(collection, "DataSet", timestep=repr(snapshot.time), file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(index, encoding="utf-8", xml_declaration=True)


def _writer_for(domain: Domain, precision: type[np.floating[Any]]) -> VtuWriter:
    """A user's mesh is written as it is. A laminate is arranged so that it compresses well."""
    positions: NDArray[Any] = domain.positions
    if isinstance(domain, Body):
        regions = list(domain.regions.values())
    else:
        regions = [tuple(map(_by_first_node, domain.layer_cells(each))) for each in domain.stack.layers]
        if precision is np.float32:
            positions = _shortened(positions, domain.stack)
    blocks = [vtk_block(block, domain.positions) for cells in regions for block in cells]
    counts = [sum(len(block.nodes) for block in cells) for cells in regions]
    return VtuWriter(positions, blocks, {"region": np.arange(len(regions), dtype=np.int16).repeat(counts)})


def _shortened(positions: FloatArray, stack: Stack) -> NDArray[Any]:
    """Drop the binary digits that don't matter to the thinnest cell."""
    thinnest = min(np.diff(stack.depths[levels]).min() for levels in stack.layers)
    grid = 2 ** np.floor(np.log2(_RESOLVED * thinnest))
    rounded: FloatArray = np.round(positions / grid) * grid
    single: FloatArray = rounded.astype(np.float32)
    return single if np.array_equal(single, rounded) else rounded


def _by_first_node(block: Block) -> Block:
    return Block(block.kind, block.nodes[block.nodes.min(axis=1).argsort(kind="stable")])
