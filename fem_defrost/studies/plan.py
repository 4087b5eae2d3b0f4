"""What a study checks and settles before it starts: its inputs, its mesh, and its results."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import MAIN, cases_by_pane, is_number, key_in_cab, key_in_pane
from fem_defrost.errors import DefrostError, InputError, collecting_warnings, unknown
from fem_defrost.model import Model
from fem_defrost.model.prepared import models_by_pane
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.physics import Maker
from fem_defrost.studies.case_row import Columns, clearing_events, declared_columns
from fem_defrost.studies.inputs import Input, read_inputs
from fem_defrost.studies.keys import Range, Values
from fem_defrost.studies.panes import pane_of
from fem_defrost.studies.shared_mesh import (
    SharedMesh,
    SharedMeshes,
    common_cells,
    common_mesh,
    lasting_panes,
    prepared_on,
)

_MOST_MESHED = 24  # cases for whose sharp inputs the mesh is refined, besides the extreme ones
_MOST_TEXTS = 20  # values of one key that are no numbers, such as files, whose cases stand for all


@dataclass(frozen=True)
class Plan:
    case: Case
    phenomena: tuple[Maker, ...]
    inputs: dict[str, Input]
    settled: dict[str, Any]  # set in every case, so that they share a mesh
    meshes: SharedMeshes
    model: Model  # of one of the cases
    warnings: list[str]
    chance: float | None = None  # With one, each case also estimates its chance of passing.

    @cached_property
    def columns(self) -> Columns:
        """The results that one of the cases declares."""
        return declared_columns(self.model)

    def columns_with(self, values: Values) -> Columns:
        """Return the results of the case that has these values."""
        case = self.case.with_values({**self.settled, **values})
        return declared_columns(prepared_on(self.meshes, case, self.phenomena))

    @property
    def clearing_events(self) -> list[Quantity]:
        """The times at which the glass clears, without that of the ice where there can be none."""
        if self.model.schedule is None:
            return []
        bare = [pane for pane, model in models_by_pane(self.model).items() if not len(model.system.ice)]
        events = clearing_events(self.columns)
        return [event for event in events if not (event.clears == "ice" and pane_of(event) in bare)]

    def output(self, name: str, option: str = "--output") -> Quantity:
        """Return the result that a user has chosen to study, which must be a number."""
        names = [
            column.name
            for column in self.columns.values()
            if column.kind is not Kind.VERDICT
            and not isinstance(column.value, str)
            and column.path_in_pane[0] != "solver"
        ]
        if name not in names:
            raise InputError(unknown("result", name, names, always_list=True), option)
        return self.columns[name]

    @property
    def targets(self) -> list[dict[str, Any]]:
        """The targets of all zones. Those of a further pane also name that "pane"."""
        targets = []
        for pane, model in models_by_pane(self.model).items():
            for zone in model.zones:
                place = {"zone": zone.name} if pane == MAIN else {"pane": pane, "zone": zone.name}
                for index, target in enumerate(zone.targets):
                    targets.append(
                        {**place, "index": index, "time": target.time, "fraction": target.fraction}
                    )
        return targets


def plan_rows(
    case: Case,
    rows: Sequence[Values],
    phenomena: Sequence[Maker] = (),
    places: Sequence[str] = (),
    smooth: bool = False,
    more: Sequence[Values] = (),
) -> Plan:
    """Plan a study of the cases that some rows of values give. `places` says where each row was written.

    With `smooth` the layers keep their cells too, so that results are smooth in the inputs.
    `more` are further rows that the mesh should suit.
    """
    warnings: list[str] = []
    with collecting_warnings(warnings):
        inputs = read_inputs(case, rows, places)
    cases = _representatives(case, rows, inputs)
    settled: dict[str, Any] = {}
    meshes = {}
    for pane in lasting_panes(case, inputs):
        own_cases = [cases_by_pane(each)[pane] for each in cases]
        others = (
            cases_by_pane(each)[pane] for each in _valid(case, _evenly_chosen(more or rows, _MOST_MESHED))
        )
        varied = [key_in_pane(case, key) for key in inputs]
        with collecting_warnings([]):  # Each case gives its own.
            common = common_mesh(own_cases, others, [each.key for each in varied if each.pane == pane])
        if isinstance(common, SharedMesh):
            meshes[pane] = common
        elif common is not None:
            settled[key_in_cab(pane, "numerics.size")] = common
    if smooth:
        models = [models_by_pane(model) for model in _models(cases, settled, phenomena, meshes)]
        for pane in lasting_panes(case, inputs):
            cells = common_cells([each[pane] for each in models])
            settled |= {key_in_cab(pane, key): count for key, count in cells.items()}
    return Plan(
        case=case,
        phenomena=tuple(phenomena),
        inputs=inputs,
        settled=settled,
        meshes=meshes,
        model=next(_models(cases, settled, phenomena, meshes)),
        warnings=warnings,
    )


def plan_ranges(case: Case, ranges: Sequence[Range], phenomena: Sequence[Maker] = ()) -> Plan:
    """Plan a study whose cases may lie anywhere within some ranges."""
    middle = {span.key: span.at(0.5) for span in ranges}
    ends = [middle | {span.key: end} for span in ranges for end in (span.low, span.high)]
    count = _MOST_MESHED // len(ranges)
    between = [middle | {span.key: value} for span in ranges for value in span.spaced(count)]
    return plan_rows(case, [middle, *ends], phenomena, smooth=True, more=between)


def _evenly_chosen(rows: Sequence[Values], most: int) -> list[Values]:
    return [rows[round(place)] for place in np.linspace(0, len(rows) - 1, min(len(rows), most))]


def _representatives(case: Case, rows: Sequence[Values], inputs: dict[str, Input]) -> list[Case]:
    """Return a few cases that stand for all: those with each key's extremes, and some others."""
    chosen = {0, len(rows) // 2, len(rows) - 1}
    for key, varied in inputs.items():
        shown = {index: varied.shown(row[key]) for index, row in enumerate(rows) if key in row}
        numbers = {index: value for index, value in shown.items() if is_number(value)}
        if numbers:
            chosen.add(min(numbers, key=numbers.__getitem__))
            chosen.add(max(numbers, key=numbers.__getitem__))
        row_of_text = {value: index for index, value in shown.items() if index not in numbers}
        chosen.update(list(row_of_text.values())[:_MOST_TEXTS])
    # Every value is valid in some row, so the search for a valid one ends with one.
    return list(_valid(case, [rows[index] for index in sorted(chosen)])) or [next(_valid(case, rows))]


def _valid(case: Case, rows: Sequence[Values]) -> Iterator[Case]:
    for row in rows:
        with suppress(InputError):
            yield case.with_values(row)


def _models(
    cases: list[Case], settled: Values, phenomena: Sequence[Maker], meshes: SharedMeshes
) -> Iterator[Model]:
    """If none of the cases can even be meshed and assembled, the fault lies with the study."""
    errors = []
    for case in cases:
        try:
            yield prepared_on(meshes, case.with_values(settled), phenomena)
        except DefrostError as error:
            errors.append(error)
    if len(errors) == len(cases):
        raise errors[0]
