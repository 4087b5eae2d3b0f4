"""Text that is no plain table: Fluent's profiles, and Tecplot's zones."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.io.tables import headings
from fem_defrost.io.tables.table import ROWS, DataColumn, DataTable
from fem_defrost.io.text import garbled, parsing

_PROFILE = re.compile(
    r"\(\s*\(\s*[^\s()]+\s+(?:(point|line|mesh|radial|axial|transient)\s+)?(\d+)(?:\s+(\d+))?\s*\)"
)
_VARIABLES = re.compile(r'(?im)^[ \t]*VARIABLES\s*=((?:\s*"[^"\n]*",?)+|.*)')
_ZONE = re.compile(r"(?im)^[ \t]*ZONE\b")
_NUMBERS_START = re.compile(r"(?m)^[ \t]*[-+.\d]")
_CORNERS = {"LINESEG": 2, "TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "BRICK": 8}
Part = tuple[str, dict[str, FloatArray]]  # what its rows are, and its columns


def tables_in(path: Path, text: str) -> list[DataTable]:
    """Profiles or zones with the same columns make one table. Text of neither kind gives no table."""
    with parsing(path):
        if _PROFILE.match(text[:1000].lstrip()):
            parts = list(_profiles(text))
        elif (listed := _VARIABLES.search(text[:10_000])) and (
            _ZONE.search(text[:20_000]) or _NUMBERS_START.match(text, listed.end() + 1)
        ):
            text = text if _ZONE.search(text) else f"{text[: listed.end()]}\nZONE{text[listed.end() :]}"
            parts = list(_zones(re.sub(r"(?im)^[ \t]*(#|(DATASET|VAR)?AUXDATA\b).*", "", text)))
        else:
            return []
        tables = []
        for row_name, names in dict.fromkeys((row_name, tuple(columns)) for row_name, columns in parts):
            alike = [columns for kind, columns in parts if (kind, tuple(columns)) == (row_name, names)]
            values = np.hstack([np.array(list(columns.values())) for columns in alike])
            if not 0 < values.shape[1] <= ROWS:
                raise InputError(f"it has {values.shape[1]:,} {row_name}s, and the limit is {ROWS:,}.")
            values[np.isinf(values)] = np.nan
            columns = tuple(map(DataColumn.headed, names, values))
            tables.append(DataTable(path, columns, np.arange(values.shape[1]) + 1, row_name))
        return tables


def _profiles(text: str) -> Iterator[Part]:
    """Each is a list of numbers for each field, in SI units."""
    _, *pieces = _PROFILE.split(text)
    for kind, count, more, body in zip(*(pieces[at::4] for at in range(4)), strict=True):
        if kind in ("radial", "axial") or (kind == "transient" and int(more or 0)):
            raise InputError(f"this kind of {kind} profile is not read. Write a profile of points.")
        fields = {
            name: np.array(words.split(), float)
            for name, words in re.findall(r"\(\s*([^\s()]+)\s([^()]*)\)", body)
        }
        size = int(count) * (int(more) if kind == "mesh" else 1)
        if {len(values) for values in fields.values()} != {size} or body.count(")") != body.count("(") + 1:
            raise garbled(f"a field doesn't have the {size:,} values that its profile announces")
        named = (f"{name} [K]" if name.endswith("temperature") else name for name in fields)
        yield "point", dict(zip(named, fields.values(), strict=True))


def _zones(text: str) -> Iterator[Part]:
    head, *zones = _ZONE.split(text)
    listed = _VARIABLES.findall(head)[0]
    names = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,"]+)', listed)]
    for zone in zones:
        start = _NUMBERS_START.search(zone, zone.index("\n"))
        header = re.sub(r'"[^"]*"', "_", zone[: start.start() if start else None].upper())
        keys = dict(re.findall(r"(\w+)\s*=\s*(\([^)]*\)|[^\s,]+)", header))
        shape = keys.get("ZONETYPE", keys.get("ET", "ORDERED")).removeprefix("FE")
        unread = [word for word in (*keys, shape) if re.search("SHARE|PASSIVE|^D$|POLY", word)]
        if unread:
            raise InputError(f"a zone with {unread[0]} is not read. Export plain points, or CSV.")
        numbers = _numbers(zone[start.start() :] if start else "")
        sizes = [int(keys.get(key, 1)) for key in "KJI"]
        points = int(keys.get("NODES", keys.get("N", 0))) or math.prod(sizes)
        points = points if {*"INJK", "NODES"} & {*keys} else len(numbers) // len(names)
        cells = int(keys.get("ELEMENTS", keys.get("E", 0))) or math.prod(max(size - 1, 1) for size in sizes)
        centred = _cell_centred(keys.get("VARLOCATION", ""), len(names))
        counts = [cells if at in centred else points for at in range(len(names))]
        if len(numbers) != sum(counts) + cells * _CORNERS.get(shape, 0):
            raise garbled(f"a zone has {len(numbers):,} numbers, which its header doesn't account for")
        *blocks, nodes = np.split(numbers, np.cumsum(counts))
        # Tecplot's own default is BLOCK, but in its older files, which say nothing, it is POINT.
        usual = "BLOCK" if centred or "ZONETYPE" in keys else "POINT"
        if "BLOCK" not in keys.get("DATAPACKING", keys.get("F", usual)):
            blocks = list(numbers[: sum(counts)].reshape(points, -1).T)
        parts = {"point": {name: blocks[at] for at, name in enumerate(names) if at not in centred}}
        if centred:
            bare = {name: headings.split_heading(name)[0] for name in parts["point"]}
            axes = [name for name in bare if headings.axis_named(bare[name]) is not None]
            parts["cell"] = {name: _at_centres(parts["point"][name], sizes, nodes, cells) for name in axes}
            parts["cell"] |= {names[at]: blocks[at] for at in centred}
            parts = {kind: columns for kind, columns in parts.items() if len(columns) > len(axes)}
        for kind, columns in parts.items():
            if "SOLUTIONTIME" in keys and not any(map(headings.names_time, names)):
                columns["time"] = np.full(points if kind == "point" else cells, float(keys["SOLUTIONTIME"]))
            yield kind, columns


def _numbers(text: str) -> FloatArray:
    """Tecplot may write 3*0.5 for 0.5 three times."""
    words = text.upper().replace(",", " ").replace("D", "E").split()
    if "*" not in text:
        return np.array(words, float)
    repeats, _, values = zip(*(word.rpartition("*") for word in words), strict=True)
    counts = [int(each or 1) for each in repeats]
    if sum(map(abs, counts)) > 4 * ROWS:
        raise InputError(f"a zone has over {4 * ROWS:,} numbers, the limit. Export fewer points.")
    return np.array(values, float).repeat(counts)


def _cell_centred(locations: str, count: int) -> list[int]:
    """From such as ([4-5,7]=CELLCENTERED)."""
    lists = ",".join(re.findall(r"\[([^\]]*)\]\s*=\s*CELL", locations))
    spans = [(int(low), int(high or low)) for low, high in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", lists)]
    return [at for at in range(count) if any(low <= at + 1 <= high for low, high in spans)]


def _at_centres(values: FloatArray, sizes: Sequence[int], nodes: FloatArray, cells: int) -> FloatArray:
    if len(nodes):
        return np.asarray(values[nodes.astype(int).reshape(cells, -1) - 1].mean(axis=1))
    windows = np.lib.stride_tricks.sliding_window_view(values.reshape(sizes), tuple(np.minimum(sizes, 2)))
    return np.asarray(windows.mean(axis=(3, 4, 5)).ravel())
