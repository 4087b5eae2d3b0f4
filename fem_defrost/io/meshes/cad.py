"""STEP and IGES, which Gmsh's CAD kernel turns into triangles."""

import json
import re
from pathlib import Path

import meshio

from fem_defrost import limits
from fem_defrost.errors import InputError
from fem_defrost.io.formats import STEP, format_of
from fem_defrost.io.meshes.groups import chosen_names
from fem_defrost.io.text import garbled, read_text
from fem_defrost.mesh.gmsh_process import MeshingError, run_gmsh
from fem_defrost.mesh.scratch_folder import scratch_folder

_KERNEL_UNIT = 1e-3  # m; the kernel converts from the file's unit to this
_PREFIXES = {"$": 1.0, ".MILLI.": 1e-3, ".CENTI.": 1e-2, ".DECI.": 0.1, ".MICRO.": 1e-6, ".KILO.": 1e3}
_NAMED_UNITS = {"INCH": 0.0254, "IN": 0.0254, "FOOT": 0.3048, "FT": 0.3048, "MM": 1e-3, "CM": 1e-2, "M": 1.0}
_NAMED_UNITS |= {"METRE": 1.0, "METER": 1.0, "CENTIMETRE": 1e-2, "CENTIMETER": 1e-2}
_IGES_UNITS = {1: 0.0254, 2: 1e-3, 4: 0.3048, 5: 1609.344, 6: 1.0, 7: 1e3, 8: 2.54e-5, 9: 1e-6, 10: 1e-2}


def read_cad(path: Path, parts: tuple[str, ...]) -> tuple[meshio.Mesh, float, list[str]]:
    """The chosen parts' triangles in the file's own unit, that unit in metres, and all the parts' names."""
    text = read_text(path, limits.MESH_FILE_BYTES).lstrip("\n")
    kind = "step" if format_of(path) is STEP else "iges"
    unit = _step_unit(text) if kind == "step" else _iges_unit(text)
    with scratch_folder() as folder:
        # A lone copy, which goes straight to the kernel: Gmsh itself would run other text as a script.
        copy, listing = Path(folder, f"copy.{kind}"), Path(folder, "names.json")
        copy.write_text(text, encoding="utf-8" if kind == "step" else "ascii", errors="replace")
        try:
            mesh = run_gmsh("tessellate", source=str(copy), kind=kind, parts=parts, listing=str(listing))
        except MeshingError as error:
            if not listing.exists():
                raise garbled("no surface could be read from it") from None
            chosen_names(parts, json.loads(listing.read_text()))
            raise InputError(f"{error} Repair its faces, or export it as STL.") from None
        names: list[str] = json.loads(listing.read_text())
    chosen_names(parts, names)
    triangles = [block for block in mesh.cells if block.type == "triangle"]
    return meshio.Mesh(mesh.points * (_KERNEL_UNIT / unit), triangles), unit, names


def _step_unit(text: str) -> float:
    if "ISO-10303-21" not in text[:1000] or "END-ISO-10303-21" not in text[-1000:]:
        raise garbled('it must start with "ISO-10303-21" and end with "END-ISO-10303-21"')
    compact = re.sub(r"\s+", "", text)
    lengths = dict(re.findall(r"(#\d+)=\(([^;]{0,200}LENGTH_UNIT\(\)[^;]*)", compact))
    for context in re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([^)]*)", compact):
        for definition in (lengths[label] for label in context.split(",") if label in lengths):
            if named := re.search(r"CONVERSION_BASED_UNIT\('(\w+)'", definition):
                return _NAMED_UNITS.get(named[1].upper(), _KERNEL_UNIT)
            if metric := re.search(r"SI_UNIT\(([^,]*),", definition):
                return _PREFIXES.get(metric[1], _KERNEL_UNIT)
    return _KERNEL_UNIT


def _iges_unit(text: str) -> float:
    """The unit is the 14th of the global parameters, or named by the 15th."""
    lines = text.rstrip().split("\n")
    if not any(line[72:73] == "T" for line in lines[-3:]):
        raise garbled("it lacks the last line of an IGES file")
    rest, values = "".join(line[:72] for line in lines if line[72:73] == "G"), list[str]()
    separator = rest[2] if rest.startswith("1H") else ","
    while len(values) < 15:
        rest = rest.lstrip()
        # A text is written as its length, an H and its letters, which may include the separator.
        counted = re.match(r"(\d+)H", rest)
        end = rest.find(separator, counted.end() + int(counted[1]) if counted else 0)
        values.append(rest[counted.end() if counted else 0 : end].strip())
        rest = rest[end + 1 :]
    flag = int(values[13] or 1) if values[13].isdigit() or not values[13] else 0
    return _IGES_UNITS.get(flag) or _NAMED_UNITS.get(values[14].upper(), _KERNEL_UNIT)
