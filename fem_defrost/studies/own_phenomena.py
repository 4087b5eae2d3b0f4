"""Phenomena from outside the package: what identifies them in saved cases, and how they travel to workers."""

import dis
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from enum import Enum
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from fem_defrost.errors import InputError
from fem_defrost.physics import Maker

# Python keeps these in a class for its own use, and they say nothing of what the class does.
_BOOKKEEPING = ("__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl")
_PLAIN_DATA = (type(None), bool, int, float, complex, str, bytes, Enum, np.generic)


def identity_of(phenomena: Sequence[Maker]) -> list[Any] | None:
    """Describe the code of some phenomena, with every value that it can reach, as plain data.

    Return None if they hold something that could change unseen, such as an open file.
    """
    try:
        return [_Describer().describe(maker) for maker in phenomena]
    except (_Opaque, RecursionError, ValueError):  # The last is that of a closure's empty cell.
        return None


def packed(phenomena: Sequence[Maker]) -> bytes:
    """Pickle some phenomena together with their code, so that workers need no copy of the user's modules."""
    import cloudpickle

    modules = {module for module in list(sys.modules.values()) if _is_users(module)} if phenomena else set()
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in modules:
            if module.__name__ not in registered and sys.modules.get(module.__name__) is module:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(tuple(phenomena)))
        except Exception as error:
            problem = f"they can't be sent to a worker ({error}). Give workers=0 to solve in this process."
            raise InputError(problem, "phenomena") from None


def _is_users(module: Any) -> bool:
    """Say whether a module is a user's own, and not part of Python or of an installed package."""
    if not isinstance(module, ModuleType) or module.__name__.partition(".")[0] == "fem_defrost":
        return False
    file = vars(module).get("__file__")
    if not file:
        return module.__name__ == "__main__"  # as in a notebook
    is_in_package = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return not (is_in_package or Path(file).is_relative_to(sysconfig.get_path("stdlib")))


class _Opaque(Exception):
    """Nothing can tell whether this value is the same as in an earlier study."""


class _Describer:
    def __init__(self) -> None:
        self._entered: list[Any] = []  # Classes and functions may refer to each other in a circle.

    def describe(self, value: Any) -> Any:
        if isinstance(value, _PLAIN_DATA):
            return repr(value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, value.tobytes().hex()]
        if isinstance(value, Mapping):
            return [self.describe(item) for item in value.items()]
        if isinstance(value, list | tuple):
            return [self.describe(member) for member in value]
        if isinstance(value, set | frozenset):
            return sorted(str(self.describe(member)) for member in value)
        if isinstance(value, CodeType):
            return [value.co_code.hex(), value.co_names, self.describe(value.co_consts)]
        if isinstance(value, partial):
            return self.describe([value.func, value.args, value.keywords])
        if isinstance(value, staticmethod | classmethod):
            return self.describe(value.__func__)
        if isinstance(value, property):
            return self.describe([value.fget, value.fset])
        if isinstance(value, cached_property):
            return self.describe(value.func)
        return self._named(value)

    def _named(self, value: Any) -> Any:
        """What is installed is known by its name and version, and what the user wrote by its content."""
        module = inspect.getmodule(value)
        is_code = isinstance(value, ModuleType | type | np.ufunc) or inspect.isroutine(value)
        if not is_code or inspect.ismethod(value):
            raise _Opaque
        is_local = "<" in getattr(value, "__qualname__", "")  # A factory has made it from its arguments.
        if module and not _is_users(module) and not is_local:
            package = sys.modules[module.__name__.partition(".")[0]]
            name = getattr(value, "__qualname__", value.__name__)
            return [module.__name__, name, str(vars(package).get("__version__"))]
        if any(value is each for each in self._entered):
            return value.__name__
        self._entered.append(value)
        if isinstance(value, type):
            members = {name: each for name, each in vars(value).items() if name not in _BOOKKEEPING}
            return self.describe([value.__name__, value.__bases__, members])
        if isinstance(value, FunctionType):
            return self.describe([value.__code__, *_reached_by(value)])
        raise _Opaque


def _reached_by(function: FunctionType) -> Iterator[Any]:
    """Yield the values that a function's code may read besides its arguments."""
    yield function.__defaults__
    yield function.__kwdefaults__
    for cell in function.__closure__ or ():
        yield cell.cell_contents
    for name in _names_in(function.__code__):
        yield function.__globals__.get(name)


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield the global names that some code reads, also within its inner functions."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
