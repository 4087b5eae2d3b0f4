"""One case as it travels to a worker, and what comes back."""

import hashlib
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from fem_defrost.case import Case
from fem_defrost.errors import DefrostError
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.mesh.cell_sizes import Detail, sizes_at
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model, prepare
from fem_defrost.physics import details_of
from fem_defrost.studies.case_row import Results, measure
from fem_defrost.studies.files import Contents, with_copies, write_copies

# With several threads in a worker, the first meshes, and the others find its mesh in the cache.
_PREPARING = threading.Lock()
_SOLVING = threading.Lock()
_TOO_COARSE = 2.0  # a cell's size, over what an input needs


class ShortSteps(NamedTuple):
    """Limits on adaptive steps, beyond the case's own."""

    longest: float  # s
    landings: list[float]  # times at which a step must end

    def applied_to(self, model: Model) -> Model:
        if (schedule := model.schedule) is None:
            return model
        turns = [*schedule.turns, *(time for time in self.landings if time < schedule.outputs[-1])]
        longest = min(schedule.longest_step, self.longest)
        return replace(model, schedule=replace(schedule, turns=turns, longest_step=longest))


class SharedMesh(NamedTuple):
    """The refinement of the mesh on which all of a study's cases are solved."""

    details: tuple[Detail, ...]
    is_for_all: bool  # the cases that were looked at all need just this. Otherwise each case checks

    def model_of(self, case: Case) -> Model:
        model = prepare(case, details=self.details)
        if self.is_for_all or not isinstance(trial := mesh_case(case, ()), Laminate):
            return model
        for own in details_of(case, trial.surface):
            sizes = sizes_at(own.points, self.details, trial.surface.size) / case.element.order
            text = (
                f"The study's shared mesh can't resolve {own.cause} in this case, so local times are less "
                "accurate. Narrow the range, set numerics.size, or run the case alone."
            )
            if sizes.max(initial=0) > _TOO_COARSE * own.size and text not in model.warnings:
                model.warnings.append(text)
        return model

    @property
    def digest(self) -> list[Any]:
        return [
            (hashlib.sha256(each.points.tobytes()).hexdigest(), each.size, each.growth)
            for each in self.details
        ]


@dataclass(frozen=True)
class Job:
    tables: dict[str, Any]  # of the whole case, with a `Copy` for each file
    steps: ShortSteps | None = None
    mesh: SharedMesh | None = None


@dataclass(frozen=True)
class Outcome:
    results: Results = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


# Takes jobs by number, and gives their outcomes as they arrive.
Workers = Callable[[Mapping[int, Job]], Iterator[tuple[int, Outcome]]]


@contextmanager
def in_this_process(files: Contents) -> Iterator[Workers]:
    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        write_copies(files, Path(folder))
        yield lambda jobs: ((number, run_job(job, Path(folder))) for number, job in jobs.items())


def run_job(job: Job, copies: Path) -> Outcome:
    """Solve a case with the files in `copies`. Whatever goes wrong with it becomes its outcome."""
    originals: dict[str, str] = {}

    def at_home(text: str) -> str:
        for copy, original in originals.items():
            text = text.replace(copy, original)
        return text

    try:
        with _PREPARING:
            case = Case(**with_copies(job.tables, copies, originals))
            model = job.mesh.model_of(case) if job.mesh else prepare(case)
        results, warnings = measure(job.steps.applied_to(model) if job.steps else model)
    except DefrostError as error:
        return Outcome(error=at_home(str(error)))
    except Exception as error:  # a user's function, or a lack of memory, must not end the study either
        return Outcome(error=at_home(f"{type(error).__name__}: {error}"))
    return Outcome(results, list(map(at_home, warnings)))


def on_one_core() -> AbstractContextManager[Any]:
    """Keep the kernels of this thread to itself, since each thread of a worker has a case of its own."""
    import numba

    numba.set_num_threads(1)
    # Numba's last resort among its threading layers ends the process if two threads enter it.
    return _SOLVING if numba.threading_layer() == "workqueue" else nullcontext()
