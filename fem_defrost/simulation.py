"""From a case to its result."""

from collections.abc import Callable

from fem_defrost.case import Case
from fem_defrost.case.uncertain import uncertain_inputs
from fem_defrost.errors import InputError
from fem_defrost.mesh.gmsh_process import gmsh_standing_by
from fem_defrost.model import Model, prepare
from fem_defrost.phenomenon import State
from fem_defrost.report.result import Result
from fem_defrost.results.accuracy import add_accuracy
from fem_defrost.results.chance import add_chance
from fem_defrost.results.recording import record
from fem_defrost.solver.stepper import Stepper


def simulate(
    case: Case | Model,
    on_step: Callable[[State], object] | None = None,
    stepper: Stepper | None = None,
    estimate: bool = False,
    chance: bool = False,
) -> Result:
    """Solve a case, as `fem-defrost run` does, and return its results without writing any file.

    Args:
        case: The case, or the model that `prepare` has made of it.
        on_step: A function that is called with the state at the start and after each time step. A state has
            the `time`, the `temperature` of every node, and the `melted` fraction of every ice node.
        stepper: A stepper from `stepper_for`, which replaces the case's solver and phase law.
        estimate: Whether to make a coarser second run, which puts the error into `summary["accuracy"]`.
        chance: Whether to make the coarse runs that put the chance of passing into `summary["uncertainty"]`.
    """
    if (estimate or chance) and stepper:
        raise InputError(
            "a second run can't take the stepper of this one. Leave out one of them.",
            "estimate" if estimate else "chance",
        )
    with gmsh_standing_by(start=False):  # One Gmsh process makes all the meshes.
        model = case if isinstance(case, Model) else prepare(case)
        uncertain_inputs(model.case)  # A mistake in them is refused before the run.
        run = record(model, on_step, stepper)
        if estimate:
            add_accuracy(run)
        if chance:
            add_chance(run)
    return Result.of(run)
