"""Who solves the cases: this process, a local cluster, or a cluster that is already there."""

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fem_defrost.errors import DefrostError, InputError
from fem_defrost.studies.files import Contents, write_copies
from fem_defrost.studies.job import Job, Outcome, run_job

_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})")

# Takes jobs by number, and gives their outcomes as they arrive.
Workers = Callable[[Mapping[int, Job]], Iterator[tuple[int, Outcome]]]


def require(module: str) -> None:
    if find_spec(module) is None:
        raise DefrostError(
            f'Studies need "{module}", which comes with the extra "studies". In the project\'s folder, run:\n'
            '    pip install ".[studies]"'
        )


def check_choice(count: int | None, scheduler: Any) -> None:
    if count is not None and (type(count) is not int or count < 0):
        raise InputError("give a whole number: 1 or more, or 0 to solve in this process.", "--workers")
    if scheduler is not None and count is not None:
        raise InputError("a scheduler has its own workers. Give only one of the two.", "--workers")
    if isinstance(scheduler, str):
        address = _ADDRESS.fullmatch(scheduler)
        if not address or not 0 < int(address["port"]) < 65536:
            raise InputError(
                f'"{scheduler:.60}" is no address. Write it like tcp://HOST:8786.', "--scheduler"
            )
    if count != 0:
        require("distributed")


def workers_for(
    count: int | None, scheduler: Any, most_needed: int, files: Contents
) -> AbstractContextManager[Workers]:
    if count == 0:
        return _in_this_process(files)
    from fem_defrost.studies.cluster import dask_workers

    return dask_workers(count, scheduler, most_needed, files)


@contextmanager
def _in_this_process(files: Contents) -> Iterator[Workers]:
    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        write_copies(files, Path(folder))
        yield lambda jobs: ((number, run_job(job, Path(folder))) for number, job in jobs.items())
