"""The methods of phenomena and observers under the names of release 0.2.0, so that its subclasses work."""

from collections.abc import Callable, Iterable
from typing import Any

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon.quantity import Quantity
from fem_defrost.phenomenon.state import Moment, Step
from fem_defrost.phenomenon.term import Term

_RENAMED = {
    "tracker": "for_run",
    "retaken": "relinearise",
    "miss": "step_error",
    "has_jolted": "heat_jumped",
}


class ReleasedNames:
    """A subclass that overrides a method under its old name is called through the new one."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for old, new in _RENAMED.items():
            if getattr(cls, old) is not getattr(ReleasedNames, old) and new not in vars(cls):
                setattr(cls, new, _calling(old))
        if cls.retaken is not ReleasedNames.retaken:
            cls.checks_its_tangent = True  # type: ignore[attr-defined]

    def totals(self, last: Moment) -> Iterable[Quantity]:
        """This is like `quantities`, but it is asked only at the end of the run."""
        return ()

    def tracker(self) -> Any:
        """This is now `for_run`."""
        return self

    def retaken(self: Any, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Any:
        """This is now `relinearise`."""
        return self.term(step, temperature)

    def miss(self, state: FloatArray, predicted: FloatArray) -> float:
        """This is now `step_error`."""
        return 0.0

    def has_jolted(self, before: FloatArray, after: FloatArray) -> bool:
        """This is now `heat_jumped`."""
        return False


def _calling(name: str) -> Callable[..., Any]:
    return lambda self, *arguments: getattr(self, name)(*arguments)
