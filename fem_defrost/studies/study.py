"""What all studies share: solve the cases that aren't saved, save each as it arrives, and keep the rows."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from fem_defrost.case.dotted_keys import is_number
from fem_defrost.case.mesh_keys import changes_mesh
from fem_defrost.case.overrides import overridden
from fem_defrost.errors import DefrostError, InputError, collecting_warnings, warn
from fem_defrost.phenomenon import NEVER, Quantity
from fem_defrost.results.folder import writing_to
from fem_defrost.studies.case_row import Columns, Outcome, Row, clearing_events
from fem_defrost.studies.files import Copy, InputFiles
from fem_defrost.studies.job import Job, ShortSteps, Workers, in_this_process
from fem_defrost.studies.keys import Values
from fem_defrost.studies.options import Options, check_choice
from fem_defrost.studies.own_phenomena import identity_of
from fem_defrost.studies.plan import Plan
from fem_defrost.studies.saved import SavedCases, fingerprint
from fem_defrost.studies.study_result import Findings, StudyResult
from fem_defrost.version import __version__

FORMAT = 1
_MOST_WARNINGS = 10


class _Task(NamedTuple):
    job: Job
    fingerprint: str | None
    cases: list[int]  # Equal cases are solved once.


class _FilesOfCase(NamedTuple):
    digests: list[tuple[str, str]]
    copies_in_panes: dict[str, Copy]


class _SolvedCase(NamedTuple):
    start: Row  # its labels and inputs
    outcome: Outcome


class Study:
    """Within its `with` block it holds the folder, and the workers once any are needed.

    In its rows an event time is a number, NEVER, or None where the event does not apply.
    """

    def __init__(self, name: str, plan: Plan, options: Options, expected: int) -> None:
        """`expected` is about the number of cases that it will run."""
        check_choice(options.get("workers"), options.get("scheduler"))
        self.plan = plan
        self.warnings = list(plan.warnings)
        self.columns: Columns = {}  # of the cases so far, which need not all have the same results
        self._name = name
        self._options = options
        self._expected = expected
        self._phenomena_identity = identity_of(plan.phenomena)
        self._stack = ExitStack()
        self._files = InputFiles()
        self._files_of_cases: dict[str, _FilesOfCase] = {}
        self._workers: Workers | None = None
        self._cases: list[_SolvedCase] = []
        self._reused = 0
        self._computed = 0

    def __enter__(self) -> Self:
        out = self._options.get("out")
        folder = None if out is None else Path(out)
        with ExitStack() as stack:
            stack.enter_context(collecting_warnings(self.warnings))
            self._staging = stack.enter_context(writing_to(folder, self._name)) if folder else None
            self._saved = SavedCases(folder)
            stack.callback(self._saved.close)
            self._saved_earlier = set(self._saved.outcomes)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *raised: Any) -> None:
        self._stack.__exit__(*raised)

    def run(
        self,
        cases: Sequence[Values],
        labels: Sequence[Row] = (),
        steps: ShortSteps | None = None,
        plan: Plan | None = None,
    ) -> list[Row]:
        """Solve some cases, and return a row for each, with its labels, inputs, results and `error`.

        `plan` solves them at another accuracy than the study's own.
        """
        inputs = [
            {key: varied.shown(values.get(key)) for key, varied in self.plan.inputs.items()}
            for values in cases
        ]
        outcomes, tasks = self._known_and_due(plan or self.plan, cases, steps)
        self._solve(tasks, inputs, outcomes)
        first = len(self._cases)
        for number, values in enumerate(cases):
            label = labels[number] if labels else {}
            self._learn_columns(values, outcomes[number])
            unlabelled = {key: value for key, value in inputs[number].items() if key not in label}
            self._cases.append(_SolvedCase(label | unlabelled, outcomes[number]))
        return self._rows(first)

    def rows(self) -> list[Row]:
        """Return the rows of all cases so far."""
        return self._rows(0)

    def summary(self, entries: dict[str, Any], answer: Row | None = None) -> dict[str, Any]:
        """Add what all studies say to a study's own entries.

        If one row is the `answer`, the warnings of the others are left to their rows.
        """
        outcomes = [case.outcome for case in self._cases]
        warning_outcomes = [outcomes[answer["case"] - 1]] if answer else outcomes
        statuses = Counter(row["status"] for row in self.rows())
        units = {key: varied.unit for key, varied in self.plan.inputs.items()}
        units |= {name: column.unit for name, column in self.columns.items()}
        details = [detail for mesh in self.plan.meshes.values() for detail in mesh.details]
        return {
            "format": FORMAT,
            "version": __version__,
            "study": self._name,
            "title": self.plan.case.title,
            **entries,
            "cases": {
                "total": len(outcomes),
                "computed": self._computed,
                "reused": self._reused,
                "never_clear": statuses["not clear"],
                "failed": statuses["failed"],
            },
            "refined_for": sorted({detail.cause for detail in details}),
            "replaced": [key for key, varied in self.plan.inputs.items() if varied.replaces],
            "settled": self.plan.settled,
            "units": {key: unit for key, unit in units.items() if unit},
            "warnings": [*self.warnings, *_gathered_warnings(warning_outcomes), *_first_failure(outcomes)],
        }

    def findings(self, summary: dict[str, Any]) -> Findings:
        """Gather all that the study's document is written from."""
        columns = self.columns
        with suppress(DefrostError):  # If that case has failed, its row says so.
            columns = self.plan.columns | self.columns
        replaced = {key: varied.replaces for key, varied in self.plan.inputs.items() if varied.replaces}
        return Findings(summary, self.rows(), columns, replaced)

    def publish(self, result: StudyResult) -> StudyResult:
        """Write the result's files, if the study has a folder."""
        if self._staging:
            result.write_files(self._staging, self._options.get("report", True))
        return result

    def _known_and_due(
        self, plan: Plan, cases: Sequence[Values], steps: ShortSteps | None
    ) -> tuple[dict[int, Outcome], dict[int, _Task]]:
        """Return the outcomes that are known, and the tasks that give the rest, by the cases' numbers."""
        case = plan.case
        known: dict[int, Outcome] = {}
        tasks: dict[str | int, _Task] = {}
        shape_keys = [key for key in self.plan.inputs if changes_mesh(case, key)]
        # Cases of one shape go together, so that each worker still has their mesh.
        order = sorted(range(len(cases)), key=lambda at: [str(cases[at].get(key)) for key in shape_keys])
        for number in order:
            values = {**plan.settled, **cases[number]}
            try:
                files = self._files_of(values)
                tables = overridden(case.tables, values)
            except InputError as error:
                known[number] = Outcome(error=str(InputError(error.problem, error.key, error.file)))
                continue
            digest = self._fingerprint(tables, files.digests, steps, plan)
            if digest in self._saved.outcomes:
                known[number] = self._saved.outcomes[digest]
                self._reused += digest in self._saved_earlier
            else:
                marked = overridden(self._files.marked(tables, case.folder), files.copies_in_panes)
                job = Job(marked, steps, plan.meshes, plan.chance)
                tasks.setdefault(digest or number, _Task(job, digest, [])).cases.append(number)
        return known, {task.cases[0]: task for task in tasks.values()}

    def _fingerprint(
        self,
        tables: dict[str, Any],
        files: list[tuple[str, str]],
        steps: ShortSteps | None,
        plan: Plan,
    ) -> str | None:
        """Return a digest of all that decides a case's results, or None if a change could go unseen."""
        if self._phenomena_identity is None:
            digest = None
            reason = "The cases are not saved, since a phenomenon uses an object whose changes can't be seen."
        else:
            extras = [part for mesh in plan.meshes.values() for part in mesh.digest]
            if plan.chance:
                extras.append(plan.chance)
            digest = fingerprint(tables | {"title": ""}, files, steps, *extras, *self._phenomena_identity)
            reason = (
                "Cases with Python functions are not saved, since a change in a function can't be seen. "
                "Nor are those in which an uncertain input moves a curve or a map."
            )
        if digest is None and self._staging:
            warn(reason)
        return digest

    def _files_of(self, values: Values) -> _FilesOfCase:
        """Numbers name no files, so cases that differ only in numbers read the same ones."""
        texts = str({key: is_number(value) or value for key, value in values.items()})
        if texts not in self._files_of_cases:
            case = self.plan.case.with_values(values)
            digests = self._files.take(case.files)
            self._files_of_cases[texts] = _FilesOfCase(digests, self._files.copies_in_panes(case))
        return self._files_of_cases[texts]

    def _solve(self, tasks: dict[int, _Task], inputs: list[Row], outcomes: dict[int, Outcome]) -> None:
        """Complete the outcomes, and save each as it arrives."""
        tell_progress = self._options.get("progress") or (lambda done, total: None)
        earlier = len(self._cases)
        total = max(earlier + len(inputs), self._expected)
        tell_progress(earlier + len(outcomes), total)
        if not tasks:
            return
        workers = self._started_workers(most_needed=total - earlier - len(outcomes))
        for number, outcome in workers({number: task.job for number, task in tasks.items()}):
            task = tasks[number]
            if task.fingerprint:
                self._saved.add(task.fingerprint, inputs[number], outcome)
            outcomes.update(dict.fromkeys(task.cases, outcome))
            self._computed += 1
            tell_progress(earlier + len(outcomes), total)

    def _started_workers(self, most_needed: int) -> Workers:
        if self._workers is not None:
            return self._workers
        wanted = self._options.get("workers")
        if wanted == 0:
            workers = in_this_process(self._files.contents, self.plan.phenomena)
        else:
            from fem_defrost.studies.cluster import dask_workers

            scheduler = self._options.get("scheduler")
            workers = dask_workers(wanted, scheduler, most_needed, self._files.contents, self.plan.phenomena)
        self._workers = self._stack.enter_context(workers)
        return self._workers

    def _learn_columns(self, values: Values, outcome: Outcome) -> None:
        """Find what a case's results mean. It may have some that the others lack, such as those of mist."""
        new_names = [name for name in outcome.results if name not in self.columns]
        if not new_names:
            return
        declared: Columns = {}
        with suppress(DefrostError):
            declared = self.plan.columns
        if any(name not in declared for name in new_names):
            with suppress(DefrostError):
                declared = self.plan.columns_with(values)
        for name in new_names:
            self.columns[name] = declared.get(name, Quantity(name, "", "", None))

    def _rows(self, first: int) -> list[Row]:
        """Every row gets every column, also if its case has failed."""
        no_start = dict.fromkeys(key for case in self._cases for key in case.start)
        no_results = dict.fromkeys(self.columns)
        clear_times = [event.name for event in clearing_events(self.columns)]
        rows = []
        for number, (start, outcome) in enumerate(self._cases[first:], first + 1):
            results = no_results | outcome.values(self.columns)
            status = _status(outcome, [results[name] for name in clear_times])
            row = {"case": number, **no_start, **start, "status": status, **results}
            row["not_applicable"] = "; ".join(outcome.not_applicable) or None
            row["error"] = outcome.error
            row["warnings"] = " ".join(outcome.warnings) or None
            rows.append(row)
        return rows


def _status(outcome: Outcome, clear_times: list[float | None]) -> str:
    if outcome.error is not None:
        return "failed"
    if all(time is None for time in clear_times):
        return "solved"
    return "not clear" if NEVER in clear_times else "clear"


def _gathered_warnings(outcomes: Sequence[Outcome]) -> list[str]:
    """Give each warning of the cases once."""
    counts = Counter(text for outcome in outcomes for text in outcome.warnings)
    texts = [
        text if count == len(outcomes) else f"In {count:,} of {len(outcomes):,} cases: {text}"
        for text, count in counts.most_common(_MOST_WARNINGS)
    ]
    if len(counts) > _MOST_WARNINGS:
        texts.append(f"The table of cases has {len(counts) - _MOST_WARNINGS:,} more warnings.")
    return texts


def _first_failure(outcomes: Sequence[Outcome]) -> list[str]:
    errors = {number: each.error for number, each in enumerate(outcomes, 1) if each.error is not None}
    if not errors:
        return []
    first = min(errors)
    return [f"{len(errors):,} of {len(outcomes):,} cases failed. Case {first}: {errors[first]}"]
