"""What a study checks and settles before it starts: its keys, its values, and one mesh for all cases."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_defrost import limits, units
from fem_defrost.case import Case, expressions
from fem_defrost.case.fields import Field
from fem_defrost.case.parameter_uses import keys_changed_by
from fem_defrost.errors import DefrostError, InputError, collecting_warnings, unknown, warn
from fem_defrost.geometry import resolution
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.io.text import check_file
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.surface import Surface
from fem_defrost.model import Model, prepare
from fem_defrost.physics import details_of
from fem_defrost.studies.case_row import result_units
from fem_defrost.studies.job import SharedMesh
from fem_defrost.studies.keys import Range, Values, check_key, is_number, number_at, unit_at, value_at

_MOST_TRIES = 100  # cases in which a value may be tried, before it is refused
_MOST_MESHED = 24  # cases for whose sharp inputs the mesh is refined, besides the extreme ones
_SIZES_IN_OCTAVE = 3
_BENDING = ("geometry.radius_x", "geometry.radius_y", "geometry.rake")  # they leave the flat mesh as it is


@dataclass
class Input:
    """A key that varies."""

    unit: str = ""
    numbers: dict[str, float] = field(default_factory=dict)  # of the values that were given with a unit

    def shown(self, value: Any) -> Any:
        """A value as a table holds it: a number in SI units if it is one, or else a text."""
        if is_number(value) or value is None:
            return value
        if callable(value):
            return getattr(value, "__name__", "a function")
        return self.numbers.get(str(value), str(value))


@dataclass(frozen=True)
class Plan:
    case: Case
    inputs: dict[str, Input]
    settled: dict[str, Any]  # set in every case, so that they share a mesh
    model: Model  # of one of the cases
    warnings: list[str]
    replaced: dict[str, str]  # the keys whose field gives way to a plain value, and how that field varied
    mesh: SharedMesh | None

    @cached_property
    def result_units(self) -> dict[str, str]:
        """By the names of all results that a case gives."""
        return result_units(self.model)

    def check_output(self, output: str) -> None:
        names = [
            name
            for name in self.result_units
            if not name.endswith(".passed") and not name.startswith("solver.")
        ]
        if output not in names:
            raise InputError(unknown("result", output, names, always_list=True), "--output")

    @property
    def targets(self) -> list[dict[str, Any]]:
        return [
            {"zone": zone.name, "index": index, "time": target.time, "fraction": target.fraction}
            for zone in self.model.zones
            for index, target in enumerate(zone.targets)
        ]


def plan_rows(
    case: Case,
    rows: Sequence[Values],
    places: Sequence[str] = (),
    smooth: bool = False,
    more: Sequence[Values] = (),
) -> Plan:
    """Refuse any key or value that is valid in none of the rows. `places` says where each row was written.

    With `smooth` the layers keep their cells too, so that results are smooth in the inputs.
    `more` are further rows that the mesh should suit.
    """
    inputs = {key: Input() for row in rows for key in row}
    warnings: list[str] = []
    replaced: dict[str, str] = {}
    with collecting_warnings(warnings):
        for key in inputs:
            check_key(case, key)
            given = value_at(case, key)
            if (
                isinstance(given, Field)
                and given.form.variables
                and any(_is_plain(row.get(key)) for row in rows)
            ):
                replaced[key] = " and ".join(
                    word
                    for word, names in (
                        ("over the glass", "xyz"),
                        ("in time", "t"),
                        ("with temperature", "T"),
                    )
                    if given.depends_on(*names)
                )
                warn(
                    f"{key} varies {replaced[key]} in the case, and the study replaces it by a constant. To "
                    "keep its shape, write it with a name from [parameters], and vary that."
                )
        _check_values(case, rows, places, inputs)
        _warn_of_one_unit_for_all(rows, inputs)
    cases = _representatives(case, rows, inputs)
    more = more or rows
    others = _valid(
        case, [more[round(at)] for at in np.linspace(0, len(more) - 1, min(len(more), _MOST_MESHED))]
    )
    with collecting_warnings([]):  # each case gives its own
        found = _common_mesh(cases, others, list(inputs))
        settled = ({"numerics.size": found} if isinstance(found, float) else {}) | (
            _common_cells(cases) if smooth else {}
        )
    mesh = found if isinstance(found, SharedMesh) else None
    return Plan(case, inputs, settled, _first_model(cases, settled, mesh), warnings, replaced, mesh)


def plan_ranges(case: Case, ranges: Sequence[Range]) -> Plan:
    middle = {each.key: each.at(0.5) for each in ranges}
    ends = [middle | {each.key: end} for each in ranges for end in (each.low, each.high)]
    between = [middle | {each.key: at} for each in ranges for at in each.spaced(_MOST_MESHED // len(ranges))]
    return plan_rows(case, [middle, *ends], smooth=True, more=between)


def _is_plain(value: Any) -> bool:
    """A number, with or without a unit."""
    if not isinstance(value, str):
        return is_number(value)
    with suppress(ValueError):
        return not expressions.names(expressions.parse(value)) & {"x", "y", "z", "t", "T"}
    return units.split_unit(value) is not None


def _check_values(
    case: Case, rows: Sequence[Values], places: Sequence[str], inputs: dict[str, Input]
) -> None:
    holders: dict[tuple[str, str], list[int]] = {}
    for index, row in enumerate(rows):
        for key, value in row.items():
            holders.setdefault((key, str(value)), []).append(index)
    sound: set[tuple[str, str]] = set()
    for pair, indices in holders.items():
        errors = []
        for index in indices[:: len(indices) // _MOST_TRIES + 1]:
            if pair in sound:
                break
            try:
                changed = case.with_values(rows[index])
                for path in changed.files:
                    check_file(path, limits.MESH_FILE_BYTES)
            except InputError as error:
                errors.append((index, error))
                continue
            for key, value in rows[index].items():
                sound.add((key, str(value)))
                inputs[key].unit = inputs[key].unit or unit_at(changed, key)
                if isinstance(value, str) and (number := number_at(changed, key)) is not None:
                    inputs[key].numbers[value] = number
        if pair not in sound:
            index, first = errors[0]
            if first.file == case.source and places:
                first.file = None
            raise InputError(str(first), places[index]) if places else first


def _warn_of_one_unit_for_all(rows: Sequence[Values], inputs: dict[str, Input]) -> None:
    """In "1,2,3 mm", only the last value is in millimetres."""
    for key, varied in inputs.items():
        if len(varied.numbers) == 1 and varied.unit and any(is_number(row.get(key)) for row in rows):
            (text,) = varied.numbers
            if rows[-1].get(key) == text:
                warn(f'Of the values of {key}, only "{text}" has a unit. The others are in {varied.unit}.')


def _representatives(case: Case, rows: Sequence[Values], inputs: dict[str, Input]) -> list[Case]:
    """A few cases that stand for all: those with each key's extremes, and some from all along the study."""
    chosen = {0, len(rows) // 2, len(rows) - 1}
    for key, varied in inputs.items():
        shown = {index: varied.shown(row[key]) for index, row in enumerate(rows) if key in row}
        numbers = {index: value for index, value in shown.items() if is_number(value)}
        if numbers:
            chosen |= {min(numbers, key=numbers.__getitem__), max(numbers, key=numbers.__getitem__)}
        chosen.update(
            list({value: index for index, value in shown.items() if index not in numbers}.values())[:20]
        )
    # Every value is valid in some row, so the search for a valid one ends with one.
    return list(_valid(case, [rows[index] for index in sorted(chosen)])) or [next(_valid(case, rows))]


def _valid(case: Case, rows: Sequence[Values]) -> Iterator[Case]:
    for row in rows:
        with suppress(InputError):
            yield case.with_values(row)


def changes_mesh(case: Case, key: str) -> bool:
    return any(map(_shapes_the_mesh, keys_changed_by(case, key)))


def _shapes_the_mesh(key: str) -> bool:
    is_shape = key.partition(".")[0] == "geometry" and key not in _BENDING
    return is_shape or key in ("numerics", "numerics.size", "numerics.element")


def _common_mesh(cases: list[Case], others: Iterable[Case], keys: list[str]) -> SharedMesh | float | None:
    """The refinement that the cases need, or the size of a mesh that needs none; None if it isn't shared.

    The `others` are looked at only if the cases differ in what they need.
    """
    first = cases[0]
    if first.numerics.size or first.geometry.kind not in ("section", "pane"):
        return None
    if any(changes_mesh(first, key) for key in keys):
        return None
    needs: dict[tuple[Detail, ...], None] = {}

    def of_all(_: Case, trial: Surface) -> Sequence[Detail]:
        for group in (cases, others):
            for case in group if not needs or len(needs) > 1 else ():
                with suppress(InputError):  # that case will say so itself
                    needs[tuple(details_of(case, trial))] = None
        return next(iter(needs)) if len(needs) == 1 else _joined([each for need in needs for each in need])

    with suppress(InputError):
        domain = mesh_case(first, of_all)
        assert isinstance(domain, Laminate)
        details = domain.surface.details
        return SharedMesh(details, is_for_all=len(needs) == 1) if details else float(domain.surface.size)
    return None


def _joined(details: Sequence[Detail]) -> list[Detail]:
    """A few that ask for as much as all of these."""
    groups: dict[tuple[int, float], list[Detail]] = {}
    for detail in details:
        groups.setdefault((math.floor(_SIZES_IN_OCTAVE * math.log2(detail.size)), detail.growth), []).append(
            detail
        )
    return [
        replace(
            min(group, key=lambda each: each.size),
            points=np.unique(np.vstack([each.points for each in group]), axis=0),
        )
        for group in groups.values()
    ]


def _common_cells(cases: list[Case]) -> dict[str, int]:
    dimension = {"column": 0, "section": 1, "pane": 2}.get(cases[0].geometry.kind)
    if dimension is None:
        return {}
    stacks = [resolution.stack_of(case, dimension) for case in cases]
    return {
        f"{name}.cells": max(len(stack.layers[index]) - 1 for stack in stacks)
        for index, name in enumerate(stacks[0].names)
        if index or all(case.ice for case in cases)
    }


def _first_model(cases: list[Case], settled: Values, mesh: SharedMesh | None) -> Model:
    """If none of the cases can even be meshed and assembled, the fault lies with the study."""
    errors = []
    for case in cases:
        try:
            return prepare(case.with_values(settled), details=mesh.details if mesh else None)
        except DefrostError as error:
            errors.append(error)
    raise errors[0]
