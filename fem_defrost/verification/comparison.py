"""The finite elements beside the finite differences, on one case."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.finite_differences import Choices, GridRun, GridSetup, set_up
from fem_defrost.finite_differences.lattice import grid_dimension
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.model import Model, prepare
from fem_defrost.report.result import Result
from fem_defrost.simulation import simulate
from fem_defrost.verification.mesh_sequence import with_resolution
from fem_defrost.version import __version__

METHODS = ("resolvent", "yosida", "lagged")
_COARSENINGS = (8, 4, 2)


class Gap(NamedTuple):
    """Between the temperatures of two runs, at the nodes of the mesh."""

    values: FloatArray  # K, finite elements minus finite differences: (output times, levels, columns)
    largest: float
    rms: float  # over the volume and the output times


@dataclass(frozen=True, repr=False)
class Comparison:
    summary: dict[str, Any]
    fem: Result
    fd: GridRun
    gap: Gap


def compare(
    case: Case,
    choices: Choices | None = None,
    *,
    methods: bool = False,
    on_progress: Callable[[float], object] = lambda _: None,
    on_warnings: Callable[[list[str]], object] = lambda _: None,
) -> Comparison:
    """Solve a case both ways, and again on coarser grids. With `methods`, by each phase method too.

    `on_progress` is told the share that is done, and `on_warnings` what is known before any solving.
    """
    choices = choices or Choices()
    grid_dimension(case)  # refuses at once what no grid can follow
    if methods and case.time is None:
        raise InputError("the phase methods differ only in time. Add [time].", "time", case.source)
    model = prepare(case)
    setup = set_up(case, replace(choices, size=choices.size or _laminate(model).surface.size))
    on_warnings(list(dict.fromkeys(model.warnings + setup.warnings)))

    coarse = list(_coarser(model, setup))
    first_model, first_setup = coarse[0] if coarse else (model, setup)
    simulate(first_model), first_setup.run()  # loads the kernels, which is no cost of a method
    coarse_runs = [(simulate(each), grid.run()) for each, grid in coarse]
    end, part = case.time.end if case.time else 1.0, 0.25 if methods else 0.5
    fem = simulate(model, lambda state: on_progress(part * state.time / end))
    fd = setup.run(lambda time: on_progress(part * (1 + time / end)))

    gap, warnings = gap_between(fem, fd), fem.summary["warnings"] + fd.summary["warnings"]
    summary = {
        "format": 1,
        "version": __version__,
        "title": case.title,
        "fem": fem.summary,
        "fd": fd.summary,
        "max_temperature_difference": gap.largest,
        "rms_temperature_difference": gap.rms,
        # No run is judged by its own kind: each is measured against the other method's full run.
        "cost": {
            "fem": [_cost(each.summary, gap_between(each, fd)) for each, _ in [*coarse_runs, (fem, fd)]],
            "fd": [_cost(each.summary, gap_between(fem, each)) for _, each in [*coarse_runs, (fem, fd)]],
        },
    }
    if methods:
        is_costly = coarse and len(setup.grid.lattice.lines) == 2
        summary["methods"] = _by_method(*(coarse[-1] if is_costly else (model, setup)), warnings)
    return Comparison(summary | {"warnings": list(dict.fromkeys(warnings))}, fem, fd, gap)


def gap_between(fem: Result, fd: GridRun) -> Gap:
    laminate = _laminate(fem.model)
    surface, stack = laminate.surface, laminate.stack
    along = fd.lattice.interpolation(surface.sites.coordinates)
    through = _through_thickness(fd.stack, stack)
    values = np.array(
        [
            ours.temperature.reshape(laminate.shape) - (along @ through(theirs).T).T
            for ours, theirs in zip(fem.snapshots, fd.temperatures, strict=True)
        ]
    )
    areas = np.bincount(surface.simplices.ravel(), np.repeat(surface.measures, surface.simplices.shape[1]))
    widths = np.convolve(np.diff(stack.depths), [0.5, 0.5])
    mean_square = np.einsum("tlc,tlc,l,c->", values, values, widths / widths.sum(), areas / areas.sum())
    return Gap(values, float(np.abs(values).max()), math.sqrt(mean_square / len(values)))


def _through_thickness(source: Stack, target: Stack) -> Callable[[FloatArray], FloatArray]:
    """Linear interpolation from one stack's levels to another's, layer by layer because of the contact."""
    places = np.zeros(len(target))
    for known, wanted in zip(source.layers, target.layers, strict=True):
        places[wanted] = np.interp(target.depths[wanted], source.depths[known], known)
    low, share = places.astype(int), (places % 1)[:, None]
    return lambda values: (1 - share) * values[low] + share * values[np.ceil(places).astype(int)]


def _coarser(model: Model, setup: GridSetup) -> Iterator[tuple[Model, GridSetup]]:
    """Both methods with cells and fixed steps several times as large, where the shape allows that."""
    laminate, lattice = _laminate(model), setup.grid.lattice
    case = model.case.with_values({"probes": None, "zones": None, "regulation": None})
    fewest, is_lagged = Choices(setup.scheme).fewest_cells, case.numerics.method == "lagged"
    theta = case.numerics.theta
    for factor in _COARSENINGS:
        # A step that stability has fixed stays as it is.
        longer = 1 if is_lagged or (theta is not None and theta < 0.5) else factor
        step = longer * case.time.step if case.time and case.time.step else None
        cells = [math.ceil(count / factor) for count in laminate.stack.cells]
        grid_cells = [max(math.ceil(count / factor), fewest) for count in setup.cells]
        grid_step = setup.step and setup.step * (1 if is_lagged else factor)
        if setup.scheme == "explicit":
            grid_step = None
        with suppress(InputError):
            yield (
                prepare(with_resolution(case, factor * laminate.surface.size, cells, step)),
                set_up(case, Choices(setup.scheme, factor * lattice.surface.size, grid_step, grid_cells)),
            )


def _cost(summary: dict[str, Any], gap: Gap) -> dict[str, Any]:
    return {**summary["solver"], "clear_time": summary["clear_time"], "rms_error": gap.rms}


def _by_method(model: Model, setup: GridSetup, warnings: list[str]) -> dict[str, Any]:
    """Each phase method at one fixed step, so that nothing else differs."""
    names = METHODS if model.case.frost.relaxation_time else METHODS[:2]
    if names != METHODS:
        warnings.append('"lagged" is left out of the phase methods: it needs ice.relaxation_time above 0.')
    size = setup.grid.lattice.surface.size
    cautious = model.case.with_values({"numerics.method": names[-1], "time.step": None})
    assert setup.step is not None
    step = min(setup.step, set_up(cautious, Choices(setup.scheme, size, None, setup.cells)).step or math.inf)
    table: dict[str, Any] = {"step": step, "fem": {}, "fd": {}}
    references: dict[str, FloatArray] = {}
    for name in names:
        case = model.case.with_values({"numerics.method": name, "time.step": step})
        fem, fd = simulate(case), set_up(case, Choices(setup.scheme, size, step, setup.cells)).run()
        fields = np.array([snapshot.temperature for snapshot in fem.snapshots])
        for kind, summary, values in (("fem", fem.summary, fields), ("fd", fd.summary, fd.temperatures)):
            largest = float(np.abs(values - references.setdefault(kind, values)).max())
            events = {key: summary[key] for key in ("onset_time", "clear_time")}
            table[kind][name] = events | {"max_temperature_difference": largest} | summary["solver"]
    return table


def _laminate(model: Model) -> Laminate:
    assert isinstance(model.domain, Laminate)
    return model.domain
