"""The one registry of file formats: what each suffix may hold, and which function reads it."""

import json
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar, cast
from urllib.parse import unquote

from fem_defrost import limits
from fem_defrost.errors import InputError, blaming, collecting_warnings, warn
from fem_defrost.io.tables.table import TABLE_BYTES, DataTable, table_with
from fem_defrost.io.text import check_file, fingerprint, with_includes


@dataclass(frozen=True)
class Format:
    """Each reader is named as module:function, since the libraries behind some are slow to import."""

    suffixes: str
    table: str = ""  # (path, decimal), and for a workbook its sheet, to DataTables
    drawing: str = ""  # (path, parts, is_unit_given) to Strokes
    mesh: str = ""  # (path) to a meshio.Mesh
    cad: str = ""  # (path, parts) to a meshio.Mesh, its unit and the names of its parts
    include: re.Pattern[str] | None = None  # the statement whose group names another file
    is_ended: bool = True  # by a mark. Without one, a file that is cut off may look whole


TEXT = Format(".csv .tsv .txt .lvm .prof .epw", table="tables.delimited:read_delimited")
WORKBOOK = Format(".xlsx .xlsm .xls .ods", table="tables.workbooks:read_workbook")
MESHIO = Format(".off", mesh="meshes.mesh_files:read_by_meshio")
STEP = Format(".step .stp", cad="meshes.cad:read_cad")
ABAQUS_INCLUDE = re.compile(r"(?im)^\*INCLUDE\s*,\s*INPUT\s*=(.*)")
NASTRAN_INCLUDE = re.compile(r"(?im)^INCLUDE[ \t]+('[^']*'|.*)")
DYNA_INCLUDE = re.compile(r"(?im)^\*INCLUDE[ \t]*\n(?:\$.*\n)*(.*)")
_GLTF_FILE = re.compile(rb'"uri"\s*:\s*("(?!data:)(?:[^\0-\x1f"\\]|\\["\\/]|\\u[\da-fA-F]{4}){1,250}")')
FORMATS = (
    TEXT,
    WORKBOOK,
    Format(".dxf", drawing="drawings.dxf:read_dxf"),
    Format(".svg", drawing="drawings.svg:read_svg"),
    Format(".stl", mesh="meshes.facets:read_stl"),
    Format(".obj", mesh="meshes.facets:read_obj", is_ended=False),
    Format(".ply", mesh="meshes.facets:read_ply"),
    Format(".inp", mesh="meshes.abaqus:read_abaqus", include=ABAQUS_INCLUDE, is_ended=False),
    Format(
        ".bdf .nas .fem .dat", mesh="meshes.nastran:read_nastran", include=NASTRAN_INCLUDE, is_ended=False
    ),
    Format(".k .key .dyn", mesh="meshes.ls_dyna:read_ls_dyna", include=DYNA_INCLUDE, is_ended=False),
    Format(".glb .gltf .3mf", cad="meshes.scenes:read_scene"),
    STEP,
    Format(".iges .igs", cad=STEP.cad),
    Format(".msh", mesh="meshes.mesh_files:read_gmsh"),
    Format(".vtu .vtk .vtp .vts .vtr .vti", table="vtk:read_tables", mesh="vtk:read_mesh"),
    Format(".mesh", mesh="meshes.mesh_files:read_medit"),
    MESHIO,
)


def format_of(path: Path) -> Format:
    return next((each for each in FORMATS if path.suffix.lower() in each.suffixes.split()), Format(""))


def suffixes(*kinds: str) -> list[str]:
    """Those of the formats that hold any of these kinds, such as "table"."""
    held = [each for each in FORMATS if any(getattr(each, kind) for kind in kinds)]
    return [suffix for each in held for suffix in each.suffixes.split()]


def reader(name: str) -> Callable[..., Any]:
    return cast(Callable[..., Any], resolve_name(f"fem_defrost.io.{name}"))


def read_table(
    path: Path, decimal: str | None = None, column: str | int | None = None, sheet: str | int | None = None
) -> DataTable:
    """The file's table; of several, that with the column. `decimal` ("." or ",") settles such as 1,200."""
    kind = format_of(path)
    if sheet is not None and kind is not WORKBOOK:
        raise InputError('"sheet" is for a workbook, and this file is not one. Remove it.', file=path)
    options = (decimal, sheet) if kind is WORKBOOK else (decimal,)
    return table_with(read_once(reader(kind.table or TEXT.table), path, *options, is_table=True), column)


def files_behind(path: Path) -> tuple[Path, ...]:
    """A geometry file, and those that it includes."""
    if path.suffix.lower() in (".gltf", ".glb"):
        check_file(path, limits.MESH_FILE_BYTES)
        names = (json.loads(name.decode(errors="replace")) for name in _GLTF_FILE.findall(path.read_bytes()))
        return path, *filter(Path.is_file, (path.parent / unquote(name) for name in names))
    statement = format_of(path).include
    return with_includes(path, statement)[1] if statement else (path,)


Content = TypeVar("Content")


def read_once(
    read: Callable[..., Content], path: Path, *options: Hashable, is_table: bool = False
) -> Content:
    """`read(path, *options)`, kept while the files are unchanged: a study loads them for each run."""
    files, most_bytes = ((path,), TABLE_BYTES) if is_table else (files_behind(path), limits.MESH_FILE_BYTES)
    content, warnings = _read(read, path, tuple(fingerprint(file, most_bytes) for file in files), options)
    for text in warnings:
        warn(text)
    return cast(Content, content)


@lru_cache(maxsize=12)
def _read(read: Callable[..., Any], path: Path, _stamp: Hashable, options: Any) -> tuple[Any, list[str]]:
    warnings: list[str] = []
    with blaming(path), collecting_warnings(warnings):
        return read(path, *options), warnings
