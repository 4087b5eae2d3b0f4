"""The settings of the finite differences, and the cells and the step that they take by default."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from fem_defrost import limits
from fem_defrost.case import Case
from fem_defrost.case.fields.timeline import Timeline
from fem_defrost.errors import InputError, unknown, warn
from fem_defrost.finite_differences.explicit import ExplicitScheme
from fem_defrost.finite_differences.grid import Scheme
from fem_defrost.finite_differences.loads import GridState, Phase
from fem_defrost.geometry import resolution

_DEFAULT_STEPS = 1200  # at least; implicit Euler then finds events to about a thousandth of the run
_STEPS_IN_SWING = 20  # of an input that rises and falls again smoothly
_DEFAULT_FEWEST_CELLS = 4
_EXPLICIT_STEPS = 5_000  # that its default cells aim at: the step shrinks with the square of their thickness


@dataclass(frozen=True)
class Choices:
    """The settings of the finite differences. One that is left out comes from the case, or from a default.

    `scheme` is "three-point", "two-point" or "explicit". `size` is the grid's spacing along the glass in
    metres, `step` is in seconds, and `cells` counts the cells through the ice and then each layer. With
    `pointwise`, the inputs are sampled at the nodes, and not averaged over the cells.
    """

    scheme: Scheme = "three-point"
    size: float | None = None
    step: float | None = None
    cells: Sequence[int] | None = None
    pointwise: bool = False

    def __post_init__(self) -> None:
        if self.scheme not in get_args(Scheme):
            raise InputError(unknown("scheme", self.scheme, get_args(Scheme), always_list=True))
        for name, value in (("size", self.size), ("step", self.step)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"the grid's {name} must be above 0, but is {value:g}.")

    @property
    def fewest_cells(self) -> int:
        """The fewest cells in a layer. The thesis's scheme needs a node between the two faces."""
        return 1 if self.scheme == "explicit" else 2


def warn_of_limits(case: Case, choices: Choices, cells: list[int], dimension: int) -> None:
    """Say what the chosen differences ignore or lose."""
    if case.time and (case.numerics.scheme == "bdf2" or case.numerics.theta not in (None, 1)):
        warn(
            "The finite differences take first-order time steps. numerics.scheme and numerics.theta "
            "affect only the finite elements."
        )
    if choices.scheme == "two-point":
        warn(
            "Two-point differences give the nodes on a face no share of the heat, so with "
            f"{cells[0]} cells the ice lacks {1 / cells[0]:.0%} of its latent heat."
        )
    if choices.pointwise and dimension > 0:
        warn("The grid takes the inputs at its nodes, and misses whatever lies between them.")


def cell_counts(case: Case, choices: Choices, dimension: int) -> list[int]:
    """Return the number of cells through the ice, and through each layer."""
    fewest = choices.fewest_cells
    if choices.cells is not None:
        counts = list(choices.cells)
        if len(counts) != len(case.stack) or min(counts) < fewest or max(counts) > limits.CELLS_IN_LAYER:
            raise InputError(
                f"the grid needs {len(case.stack)} counts of cells, for the ice and then each layer, "
                f"each from {fewest} to {limits.CELLS_IN_LAYER:,}."
            )
        return counts
    stack = resolution.stack_of(case, dimension)
    counts = []
    for layer, name, count in zip(case.stack, stack.names, stack.cells, strict=True):
        if layer.cells:
            counts.append(max(layer.cells, fewest))
            if layer.cells < fewest:
                warn(f"{name} has 1 cell, but finite differences need a node inside it. They take 2.")
        elif choices.scheme == "explicit" and case.time:
            diffusivity = layer.conductivity / layer.heat_capacity
            thinnest = math.sqrt(2 * diffusivity * case.time.end / _EXPLICIT_STEPS)
            counts.append(min(max(int(layer.thickness / thinnest), 1), count))
        else:
            counts.append(max(count, _DEFAULT_FEWEST_CELLS))
    return counts


def choose_step(
    case: Case, choices: Choices, timeline: Timeline, explicit: ExplicitScheme | None, start: GridState
) -> float | None:
    """Return the time step in s, after checking it. A steady case has none."""
    if case.time is None:
        return None
    end = case.time.end
    longest = Phase(case).longest_step
    swing = timeline.briefest_swing
    step = choices.step or case.time.step
    if not step:
        stable_step = 0.9 * explicit.longest_step(start, end) if explicit else math.inf
        step = default_step(case, timeline, stable_step)
    elif explicit:
        explicit.advance(start, step)  # refuses an unstable step now
    if step > swing / 2:
        warn(f"An input peaks within {swing:.3g} s, which the grid's steps of {step:g} s can pass over.")
    if step > longest:
        warn(f"The lagged differences are sure to be stable only for steps below {longest:.3g} s.")
    if end / step > limits.STEPS:
        remedy = "Take fewer cells, or an implicit scheme." if explicit else "Lengthen the step."
        raise InputError(
            f"the {choices.scheme} differences would take {end / step:.3g} steps of {step:g} s, and the "
            f"limit is {limits.STEPS:,}. {remedy}"
        )
    if explicit and end / step > 10 * _EXPLICIT_STEPS:
        warn(f"The explicit scheme takes {end / step:,.0f} steps here. A coarser grid needs fewer.")
    return step


def default_step(
    case: Case, timeline: Timeline, stable_step: float = math.inf, count: float = math.inf
) -> float:
    """Return the longest step of 1, 2 or 5 times a power of ten that is stable and follows the inputs.

    The run takes at least 1,200 steps, or `count` if that is fewer.
    """
    assert case.time
    following = min(case.time.end / min(count, _DEFAULT_STEPS), timeline.briefest_swing / _STEPS_IN_SWING)
    longest = min(following, Phase(case).longest_step / 2, stable_step)
    decade = 10.0 ** math.floor(math.log10(longest) + 1e-9)
    return max(digit * decade for digit in (1, 2, 5) if digit * decade <= longest * (1 + 1e-8))


def with_outputs_for_step(case: Case, step: float) -> Case:
    """List the case's output times as they are with this step, so that runs with other steps keep them.

    Unless the case chooses them, they are whole multiples of the step, and so cut none short.
    """
    assert case.time
    outputs = case.with_values({"time.step": step}).output_times
    return case.with_values({"time.interval": None, "time.outputs": outputs})
