"""One case as it travels to a worker, and how it is solved there."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from fem_defrost.case import Case
from fem_defrost.errors import DefrostError
from fem_defrost.model import Model
from fem_defrost.physics import Maker
from fem_defrost.studies.case_row import Outcome, measure
from fem_defrost.studies.files import Contents, with_copies, write_copies
from fem_defrost.studies.shared_mesh import SharedMeshes, prepared_on, warnings_of_coarseness

# With several threads in a worker, the first meshes, and the others find its mesh in the cache.
_PREPARING = threading.Lock()
_SOLVING = threading.Lock()


class ShortSteps(NamedTuple):
    """Limits on adaptive steps, beyond the case's own."""

    longest: float  # s
    landings: list[float]  # times at which a step must end

    def applied_to(self, model: Model) -> Model:
        schedule = model.schedule
        if schedule is None:
            return model
        turns = [*schedule.turns, *(time for time in self.landings if time < schedule.end)]
        longest = min(schedule.longest_step, self.longest)
        return replace(model, schedule=replace(schedule, turns=turns, longest_step=longest))


@dataclass(frozen=True)
class Job:
    tables: dict[str, Any]  # of the whole case, with a `Copy` for each file
    steps: ShortSteps | None = None
    meshes: SharedMeshes = field(default_factory=dict)
    chance: float | None = None  # of passing, that is wanted


# They take jobs by number, and give their outcomes as they arrive.
Workers = Callable[[Mapping[int, Job]], Iterator[tuple[int, Outcome]]]


@contextmanager
def in_this_process(files: Contents, phenomena: Sequence[Maker]) -> Iterator[Workers]:
    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        write_copies(files, Path(folder))

        def outcomes(jobs: Mapping[int, Job]) -> Iterator[tuple[int, Outcome]]:
            for number, job in jobs.items():
                yield number, run_job(job, Path(folder), phenomena)

        yield outcomes


def run_job(job: Job, copies: Path, phenomena: Sequence[Maker]) -> Outcome:
    """Solve a case with the files in `copies`. Whatever goes wrong with it becomes its outcome."""
    originals: dict[str, str] = {}

    def with_original_paths(text: str) -> str:
        for copy, original in originals.items():
            text = text.replace(copy, original)
        return text

    try:
        with _PREPARING:
            case = Case(**with_copies(job.tables, copies, originals))
            model = prepared_on(job.meshes, case, phenomena)
            model.warnings.extend(warnings_of_coarseness(job.meshes, case))
        outcome = measure(job.steps.applied_to(model) if job.steps else model, job.chance)
    except DefrostError as error:
        return Outcome(error=with_original_paths(str(error)))
    except Exception as error:  # A user's function, or a lack of memory, must not end the study either.
        return Outcome(error=with_original_paths(f"{type(error).__name__}: {error}"))
    return replace(outcome, warnings=list(map(with_original_paths, outcome.warnings)))


def on_one_core() -> AbstractContextManager[Any]:
    """Keep the kernels of this thread to itself, since each thread of a worker has a case of its own."""
    import numba

    numba.set_num_threads(1)
    # Numba's last resort among its threading layers ends the process if two threads enter it.
    return _SOLVING if numba.threading_layer() == "workqueue" else nullcontext()
