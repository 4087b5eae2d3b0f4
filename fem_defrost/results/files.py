"""A run's files: JSON, CSV, and VTU for ParaView."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.io.vtu_writer import vtk_block, write_vtu
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Cells
from fem_defrost.mesh.surface import Surface
from fem_defrost.model import Model
from fem_defrost.results.frames import Snapshot
from fem_defrost.results.history import History

_ASCII_UNITS = str.maketrans({"°": "deg", "²": "^2", "³": "^3"})  # a spreadsheet guesses the encoding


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
    write_vtu(path, positions, [vtk_block(block, positions) for block in surface.cells], point_data)


def write_fields(index: Path, model: Model, snapshots: Sequence[Snapshot]) -> None:
    """A VTU file for each output time, and the PVD file that lists them."""
    domain = model.domain
    if isinstance(domain, Body):
        regions: Iterable[Cells] = domain.regions.values()
    else:
        regions = map(domain.layer_cells, domain.stack.layers)
    parts = [
        (number, vtk_block(block, domain.positions))
        for number, cells in enumerate(regions)
        for block in cells
    ]
    blocks = [block for _, block in parts]
    cell_data = {
        "region": np.repeat([np.int16(number) for number, _ in parts], [len(each) for each in blocks])
    }
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for number, snapshot in enumerate(snapshots):
        melted = np.zeros(len(domain), dtype=np.float32)
        melted[model.system.ice.nodes] = snapshot.melted
        point_data = {"temperature": snapshot.temperature, "melted_fraction": melted}
        point_data |= {output.name: output.value for output in snapshot.fields}
        name = f"{index.stem}_{number:04}.vtu"
        write_vtu(index.with_name(name), domain.positions, blocks, point_data, cell_data)
        ElementTree.SubElement(collection, "DataSet", timestep=repr(snapshot.time), file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(index, encoding="utf-8", xml_declaration=True)
