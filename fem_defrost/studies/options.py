"""The keyword arguments that every study takes, and their checks."""

import os
import re
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any, TypedDict

from fem_defrost.errors import DefrostError, InputError
from fem_defrost.physics import Maker

_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})")


class Options(TypedDict, total=False):
    out: str | os.PathLike[str] | None  # the folder for saved cases and results; default: none is written
    workers: int | None  # of the local cluster; default: one a core; 0: solve in this process
    scheduler: Any  # of an existing cluster: its address, or a Dask cluster or client
    progress: Callable[[int, int], object] | None  # is told the cases done, and the cases known so far
    report: bool  # whether `out` gets a page; default: it does
    phenomena: Sequence[Maker]  # that are added to every case, as by `prepare`


def check_options(study: str, options: Options) -> None:
    """Refuse an argument that no study takes, as Python would, and phenomena that can't be made."""
    for name in options:
        if name not in Options.__annotations__:
            raise TypeError(f"{study}() got an unexpected keyword argument {name!r}")
    phenomena = options.get("phenomena", ())
    if not isinstance(phenomena, Sequence) or not all(map(callable, phenomena)):
        raise InputError("give a list of classes, as in [Lamp], and not of their instances.", "phenomena")


def check_whole_number(number: int, least: int, option: str) -> None:
    if type(number) is not int or number < least:
        raise InputError(f"give a whole number of at least {least}.", option)


def check_choice(workers: int | None, scheduler: Any) -> None:
    """Check the choice of where the cases are solved."""
    if workers is not None and (type(workers) is not int or workers < 0):
        raise InputError("give a whole number: 1 or more, or 0 to solve in this process.", "--workers")
    if scheduler is not None and workers is not None:
        raise InputError("a scheduler has its own workers. Give only one of the two.", "--workers")
    if isinstance(scheduler, str):
        address = _ADDRESS.fullmatch(scheduler)
        if not address or not 0 < int(address["port"]) < 65536:
            raise InputError(
                f'"{scheduler:.60}" is not an address. Write it like tcp://HOST:8786.', "--scheduler"
            )
    if workers != 0:
        require("distributed")


def require(module: str) -> None:
    if find_spec(module) is None:
        raise DefrostError(
            f'Studies need "{module}", which comes with the extra "studies". In the project\'s folder, run:\n'
            '    pip install ".[studies]"'
        )
