"""Predict when and where ice clears from a windshield.

result = fem_defrost.simulate(fem_defrost.load_case("windshield.toml"))
result.summary["clear_time"]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fem_defrost.errors import ConvergenceError, DefrostError, InputError
from fem_defrost.version import __version__

if TYPE_CHECKING:
    from fem_defrost.case import Case, load_case
    from fem_defrost.result import Result
    from fem_defrost.simulation import simulate

__all__ = [
    "Case",
    "ConvergenceError",
    "DefrostError",
    "InputError",
    "Result",
    "__version__",
    "load_case",
    "simulate",
]

# Imported on first use, so that `fem-defrost --help` loads no numerical library.
_HOMES = {"Case": "case", "load_case": "case", "Result": "result", "simulate": "simulation"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
