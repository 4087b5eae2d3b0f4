"""Import paths that a release offered, and that still work though their modules have moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# By released path, where the same names are now. A package comes with the submodules listed under it.
MOVED = {
    "assembly.exchanges": "phenomenon",
    "assembly.phenomenon": "phenomenon",
    "case.datafiles": "io.tables",
    "case.datafiles.columns": "io.tables.columns",
    "case.datafiles.tables": "io.formats",
    "case.units": "units",
    "geometry.cells": "mesh.cells",
    "studies.inverse": "inverse",
    "studies.inverse.recover_figures": "inverse.fields.recovery",
    "studies.inverse.recovery": "inverse.fields.recovery",
    "verification.differences": "finite_differences",
}
_PREFIX = "fem_defrost."


class _MovedModules:
    """Finds and loads an old path as the very module that has taken its place."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_PREFIX + MOVED[module.__name__.removeprefix(_PREFIX)])


def install() -> None:
    sys.meta_path.insert(0, _MovedModules())
