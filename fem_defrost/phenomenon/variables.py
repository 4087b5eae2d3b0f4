"""The named variables through which phenomena meet, such as the air at a face."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from fem_defrost.errors import InputError, unknown
from fem_defrost.phenomenon.state import Step

Value = TypeVar("Value")


@dataclass(frozen=True)
class Variable(Generic[Value]):
    """Something that one phenomenon works out, and that others need in a step."""

    during: Callable[[Step], Value]  # gives its value at the end of a step
    varies: bool = True  # If False, the value is the same in every step.


def once_per_step(function: Callable[[Step], Value]) -> Callable[[Step], Value]:
    """Keep the value for the latest step, since each round of a nonlinear solve asks for it again."""
    latest: tuple[Step, Value] | None = None

    def recall(step: Step) -> Value:
        nonlocal latest
        known = latest
        if known is None or known[0] is not step:
            known = latest = step, function(step)
        return known[1]

    return recall


class Variables:
    """The variables of one case. A phenomenon offers its own when it is made, and later ones look them up.

    >>> variables = Variables()
    >>> variables.offer("sun", Variable(lambda step: 2 * step.time))
    >>> variables["sun"].during(Step(time=30.0))
    60.0
    """

    def __init__(self) -> None:
        self._by_name: dict[str, Variable[Any]] = {}

    def offer(self, name: str, variable: Variable[Any]) -> None:
        """Make a variable known to the phenomena that are made after this one."""
        if name in self._by_name:
            raise InputError(f'two phenomena offer the variable "{name}". Rename one of them.')
        self._by_name[name] = variable

    def replace(self, name: str, variable: Variable[Any]) -> None:
        """Give later phenomena this variable, whether or not an earlier one has offered its name."""
        self._by_name[name] = variable

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def __getitem__(self, name: str) -> Variable[Any]:
        if name not in self._by_name:
            raise InputError(unknown("variable", name, self._by_name, always_list=True))
        return self._by_name[name]
