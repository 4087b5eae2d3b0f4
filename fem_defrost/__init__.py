"""Predict when and where ice clears from a windshield.

result = fem_defrost.simulate(fem_defrost.load_case("windshield.toml"))
result.summary["clear_time"]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fem_defrost import moved
from fem_defrost.errors import ConvergenceError, DefrostError, InputError
from fem_defrost.version import __version__

if TYPE_CHECKING:
    from fem_defrost.case import Case, load_case
    from fem_defrost.examples import example_path
    from fem_defrost.inverse import fit, recover
    from fem_defrost.model import prepare
    from fem_defrost.report.result import Result
    from fem_defrost.simulation import simulate
    from fem_defrost.studies import optimize, sensitivity, size, sweep
    from fem_defrost.teaching import explain
    from fem_defrost.verification import compare, converge, verify

moved.install()

__all__ = [
    "Case",
    "ConvergenceError",
    "DefrostError",
    "InputError",
    "Result",
    "__version__",
    "compare",
    "converge",
    "example_path",
    "explain",
    "fit",
    "load_case",
    "optimize",
    "prepare",
    "recover",
    "sensitivity",
    "simulate",
    "size",
    "sweep",
    "verify",
]

# Imported on first use, so that `fem-defrost --help` loads no numerical library.
_HOMES = {
    "case": ("Case", "load_case"),
    "examples": ("example_path",),
    "model": ("prepare",),
    "report.result": ("Result",),
    "simulation": ("simulate",),
    "studies": ("optimize", "sensitivity", "size", "sweep"),
    "inverse": ("fit", "recover"),
    "teaching": ("explain",),
    "verification": ("compare", "converge", "verify"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
