"""One mesh for all of a study's cases, so that their differences don't come from meshing."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import MAIN, cases_by_pane
from fem_defrost.case.mesh_keys import changes_mesh
from fem_defrost.case.overrides import reaches_into_a_pane
from fem_defrost.case.parameter_uses import keys_changed_by
from fem_defrost.errors import InputError
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.mesh.cell_sizes import Detail, sizes_at
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.surface import Surface
from fem_defrost.model import Model, prepare
from fem_defrost.model.prepared import about_pane
from fem_defrost.physics import Maker, details_of

_TOO_COARSE = 2.0  # a cell's size, over what an input needs
_SIZES_IN_OCTAVE = 3


class SharedMesh(NamedTuple):
    """The refinement of the mesh on which all of a study's cases are solved."""

    details: tuple[Detail, ...]
    is_for_all: bool  # The cases that were looked at all need just this. Otherwise each case checks it.

    def warnings_for(self, case: Case) -> Iterator[str]:
        """Warn of each input of a case that needs a finer mesh."""
        if self.is_for_all:
            return
        trial = mesh_case(case, ())
        assert isinstance(trial, Laminate)
        for own in details_of(case, trial.surface):
            sizes = sizes_at(own.points, self.details, trial.surface.size)
            sizes /= case.element.order * case.numerics.coarseness
            if sizes.max(initial=0) > _TOO_COARSE * own.size:
                yield (
                    f"The study's shared mesh can't resolve {own.cause} in this case, so local times are "
                    "less accurate. Narrow the range, set numerics.size, or run the case alone."
                )

    @property
    def digest(self) -> list[Any]:
        return [
            (hashlib.sha256(each.points.tobytes()).hexdigest(), each.size, each.growth)
            for each in self.details
        ]


SharedMeshes = Mapping[str, SharedMesh]  # by the name of the pane


def prepared_on(meshes: SharedMeshes, case: Case, phenomena: Sequence[Maker]) -> Model:
    """Prepare a case on a study's meshes."""
    details = {pane: mesh.details for pane, mesh in meshes.items()}
    return prepare(case, phenomena, details=details.get(MAIN), pane_details=details)


def warnings_of_coarseness(meshes: SharedMeshes, case: Case) -> list[str]:
    """Warn of each input, on any pane of a case, that needs a finer mesh than the study's."""
    warnings = []
    for pane, mesh in meshes.items():
        own = list(dict.fromkeys(mesh.warnings_for(cases_by_pane(case)[pane])))
        warnings += own if pane == MAIN else about_pane(pane, own, said=())
    return warnings


def lasting_panes(case: Case, keys: Iterable[str]) -> list[str]:
    """Name the panes that stay the same ones while these keys vary, and so can keep their meshes."""
    changed = [each for key in keys for each in keys_changed_by(case, key)]
    if any(key.partition(".")[0] == "panes" and not reaches_into_a_pane(key) for key in changed):
        return [MAIN]
    return list(cases_by_pane(case))


def common_mesh(cases: list[Case], others: Iterable[Case], keys: list[str]) -> SharedMesh | float | None:
    """Return the refinement that the cases need, or the size of a mesh that needs none.

    The `others` are looked at only if the cases differ in what they need. None means that no mesh is shared.
    """
    first = cases[0]
    if first.numerics.size or first.geometry.kind not in ("section", "pane"):
        return None
    if any(changes_mesh(first, key) for key in keys):
        return None
    needs: dict[tuple[Detail, ...], None] = {}

    def note_needs(group: Iterable[Case], trial: Surface) -> None:
        for case in group:
            with suppress(InputError):  # That case will say so itself.
                needs[tuple(details_of(case, trial))] = None

    def details_of_all(_: Case, trial: Surface) -> Sequence[Detail]:
        if len(needs) != 1:
            note_needs(cases, trial)
        if len(needs) != 1:
            note_needs(others, trial)
        if len(needs) == 1:
            return next(iter(needs))
        return _joined([detail for need in needs for detail in need])

    try:
        domain = mesh_case(first, details_of_all)
    except InputError:
        return None
    assert isinstance(domain, Laminate)
    if not domain.surface.details:
        return float(domain.surface.size)
    return SharedMesh(domain.surface.details, is_for_all=len(needs) == 1)


def _joined(details: Sequence[Detail]) -> list[Detail]:
    """Return a few details that ask for as much as all of these."""
    groups: dict[tuple[int, float], list[Detail]] = {}
    for detail in details:
        size_class = math.floor(_SIZES_IN_OCTAVE * math.log2(detail.size))
        groups.setdefault((size_class, detail.growth), []).append(detail)
    joined = []
    for group in groups.values():
        finest = min(group, key=lambda detail: detail.size)
        points = np.unique(np.vstack([detail.points for detail in group]), axis=0)
        joined.append(replace(finest, points=points))
    return joined


def common_cells(models: Sequence[Model]) -> dict[str, int]:
    """Return the most cells that any model of one pane has through each layer, by the key that sets them."""
    stacks = [model.domain.stack for model in models if isinstance(model.domain, Laminate)]
    if not stacks:
        return {}
    all_have_ice = all(model.case.ice for model in models)
    return {
        f"{name}.cells": max(stack.cells[index] for stack in stacks)
        for index, name in enumerate(stacks[0].names)
        if index > 0 or all_have_ice
    }
