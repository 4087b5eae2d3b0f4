"""What all studies share: solve the cases that aren't saved, save each as it arrives, and keep the rows."""

import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, Self, TypedDict

from fem_defrost.case.overrides import overridden
from fem_defrost.errors import DefrostError, InputError, collecting_warnings, warn
from fem_defrost.results.folder import writing_to
from fem_defrost.studies.files import InputFiles
from fem_defrost.studies.job import Job, Outcome, ShortSteps, Workers, in_this_process
from fem_defrost.studies.keys import Values, is_number
from fem_defrost.studies.plan import Plan, changes_mesh
from fem_defrost.studies.saved import SavedCases, fingerprint
from fem_defrost.studies.study_result import Row, StudyResult
from fem_defrost.version import __version__

FORMAT = 1
_MOST_WARNINGS = 10
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})")


class Options(TypedDict, total=False):
    """The keyword arguments that every study takes."""

    out: str | os.PathLike[str] | None  # the folder for saved cases and results; default: none is written
    workers: int | None  # of the local cluster; default: one a core; 0: solve in this process
    scheduler: Any  # of an existing cluster: its address, or a Dask cluster or client
    progress: Callable[[int, int], object] | None  # told the cases done, and the cases known so far
    report: bool  # whether `out` gets a page; default: it does


class _Task(NamedTuple):
    job: Job
    fingerprint: str | None
    cases: list[int]  # equal cases are solved once


class Study:
    """Within its `with` block it holds the folder, and the workers once any are needed."""

    def __init__(self, name: str, plan: Plan, options: Options, expected: int) -> None:
        """`expected` is about the number of cases that it will run."""
        if strangers := set(options) - set(Options.__annotations__):
            raise TypeError(f"{name}() got an unexpected keyword argument {strangers.pop()!r}")
        check_choice(options.get("workers"), options.get("scheduler"))
        self.plan, self.warnings = plan, list(plan.warnings)
        self._name, self._options, self._stack = name, options, ExitStack()
        self._files, self._expected = InputFiles(), expected
        self._workers: Workers | None = None
        self._digests: dict[str, list[tuple[str, str]]] = {}
        self._cases: list[tuple[Row, Outcome]] = []
        self._reused = self._computed = 0

    def __enter__(self) -> Self:
        folder = None if (out := self._options.get("out")) is None else Path(out)
        with ExitStack() as stack:
            stack.enter_context(collecting_warnings(self.warnings))
            self._staging = stack.enter_context(writing_to(folder, self._name)) if folder else None
            self._saved = SavedCases(folder)
            stack.callback(self._saved.close)
            self._earlier = set(self._saved.outcomes)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *raised: Any) -> None:
        self._stack.__exit__(*raised)

    def run(
        self, cases: Sequence[Values], labels: Sequence[Row] = (), steps: ShortSteps | None = None
    ) -> list[Row]:
        """A row for each case: its labels, inputs and results, and its `error` or None."""
        outcomes, tasks = self._known_and_due(cases, steps)
        jobs = {number: task.job for number, task in tasks.items()}
        inputs = [
            {key: each.shown(values.get(key)) for key, each in self.plan.inputs.items()} for values in cases
        ]
        tell = self._options.get("progress") or (lambda *_: None)
        before, total = len(self._cases), max(len(self._cases) + len(cases), self._expected)
        tell(before + len(outcomes), total)
        for number, outcome in self._started_workers(total - before - len(outcomes))(jobs) if jobs else ():
            if digest := tasks[number].fingerprint:
                self._saved.add(digest, inputs[number], outcome)
            outcomes |= dict.fromkeys(tasks[number].cases, outcome)
            self._computed += 1
            tell(before + len(outcomes), total)
        self._cases += [
            ((labels[number] if labels else {}) | inputs[number], outcomes[number])
            for number in range(len(cases))
        ]
        return [start | outcome.results | {"error": outcome.error} for start, outcome in self._cases[before:]]

    def rows(self) -> list[Row]:
        """All cases so far, each with every column."""
        starts = dict.fromkeys(key for start, _ in self._cases for key in start)
        results = dict.fromkeys(key for _, outcome in self._cases for key in outcome.results)
        return [
            {"case": number, **starts, **start, "status": _status(outcome), **results, **outcome.results}
            | {"error": outcome.error, "warnings": " ".join(outcome.warnings) or None}
            for number, (start, outcome) in enumerate(self._cases, 1)
        ]

    def summary(self, findings: dict[str, Any], answer: Row | None = None) -> dict[str, Any]:
        """If one row of `run` is the `answer`, the warnings of the others are left to their rows."""
        outcomes = [outcome for _, outcome in self._cases]
        names = dict.fromkeys(name for outcome in outcomes for name in outcome.results)
        units = {key: varied.unit for key, varied in self.plan.inputs.items()}
        with suppress(DefrostError):  # that case has failed, and says so itself
            units |= {name: self.plan.result_units.get(name, "") for name in names}
        own = [each for start, each in self._cases if answer and start.items() <= answer.items()][:1]
        statuses = Counter(map(_status, outcomes))
        counts = {"total": len(outcomes), "computed": self._computed, "reused": self._reused}
        return {
            "format": FORMAT,
            "version": __version__,
            "study": self._name,
            "title": self.plan.case.title,
            **findings,
            "cases": counts | {"never_clear": statuses["not clear"], "failed": statuses["failed"]},
            "refined_for": sorted({each.cause for each in self.plan.mesh.details}) if self.plan.mesh else [],
            "replaced": list(self.plan.replaced),
            "settled": self.plan.settled,
            "units": {key: unit for key, unit in units.items() if unit},
            "warnings": [*self.warnings, *_gathered(own or outcomes), *_failures(outcomes)],
        }

    def publish(self, result: StudyResult) -> StudyResult:
        """An answer about another case than the user's says so in its headline."""
        if lost := [f"{key}, which varies {how} in the case" for key, how in self.plan.replaced.items()]:
            result.answer[0] += f" This is with a constant in place of {', and of '.join(lost)}."
        if self._staging:
            result.write_files(self._staging, self._options.get("report", True))
        return result

    def _known_and_due(
        self, cases: Sequence[Values], steps: ShortSteps | None
    ) -> tuple[dict[int, Outcome], dict[int, _Task]]:
        """By the cases' numbers: the outcomes that are known, and the tasks that will give the rest."""
        case, known = self.plan.case, dict[int, Outcome]()
        tasks: dict[str | int, _Task] = {}
        shapes = [key for key in self.plan.inputs if changes_mesh(case, key)]
        refinement = mesh.digest if (mesh := self.plan.mesh) else []
        # Cases of one shape go together, so that each worker still has their mesh.
        for number in sorted(range(len(cases)), key=lambda at: [str(cases[at].get(key)) for key in shapes]):
            values = {**self.plan.settled, **cases[number]}
            try:
                files = self._files_of(values)
                tables = overridden(case.tables, values)
            except InputError as error:
                known[number] = Outcome(error=str(InputError(error.problem, error.key, error.file)))
                continue
            digest = fingerprint(tables | {"title": ""}, files, steps, *refinement)
            if digest in self._saved.outcomes:
                known[number] = self._saved.outcomes[digest]
                self._reused += digest in self._earlier
            else:
                job = Job(self._files.marked(tables, case.folder), steps, mesh)
                tasks.setdefault(digest or number, _Task(job, digest, [])).cases.append(number)
            if digest is None and self._staging:
                warn("Cases with Python functions are not saved, since a change in a function can't be seen.")
        return known, {task.cases[0]: task for task in tasks.values()}

    def _files_of(self, values: Values) -> list[tuple[str, str]]:
        """Numbers name no files, so cases that differ only in numbers read the same ones."""
        texts = str({key: is_number(value) or value for key, value in values.items()})
        if texts not in self._digests:
            self._digests[texts] = self._files.take(self.plan.case.with_values(values).files)
        return self._digests[texts]

    def _started_workers(self, count: int) -> Workers:
        wanted, files = self._options.get("workers"), self._files.contents
        if self._workers is None and wanted == 0:
            self._workers = self._stack.enter_context(in_this_process(files))
        elif self._workers is None:
            from fem_defrost.studies.cluster import dask_workers

            scheduler = self._options.get("scheduler")
            self._workers = self._stack.enter_context(dask_workers(wanted, scheduler, count, files))
        return self._workers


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
                f'"{scheduler:.60}" is not an address. Write it like tcp://HOST:8786.', "--scheduler"
            )
    if count != 0:
        require("distributed")


def _status(outcome: Outcome) -> str:
    if outcome.error is not None:
        return "failed"
    times = [outcome.results[name] for name in ("clear_time", "mist_clear_time") if name in outcome.results]
    return "solved" if not times else "not clear" if None in times else "clear"


def _gathered(outcomes: Sequence[Outcome]) -> list[str]:
    """Each warning of the cases once."""
    counts = Counter(text for outcome in outcomes for text in outcome.warnings)
    texts = [
        text if count == len(outcomes) else f"In {count:,} of {len(outcomes):,} cases: {text}"
        for text, count in counts.most_common(_MOST_WARNINGS)
    ]
    if len(counts) > _MOST_WARNINGS:
        texts.append(f"The table of cases has {len(counts) - _MOST_WARNINGS:,} more warnings.")
    return texts


def _failures(outcomes: Sequence[Outcome]) -> list[str]:
    failed = [(number, each.error) for number, each in enumerate(outcomes, 1) if each.error is not None]
    count = f"{len(failed):,} of {len(outcomes):,} cases failed."
    return [f"{count} Case {number}: {error}" for number, error in failed[:1]]
