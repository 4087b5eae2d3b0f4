"""The choice of how the ice takes part in each step."""

from fem_defrost.assembly.system import System
from fem_defrost.errors import InputError
from fem_defrost.solver.backward_differences import BackwardDifference
from fem_defrost.solver.draining_ice import DrainingIceStep
from fem_defrost.solver.ice_mass import IceStep, UnevenIceStep


class IceSteps:
    """Begins the ice's part of each step, and keeps the matrices for as long as the mass stays the same."""

    def __init__(self, system: System) -> None:
        if system.ice_changers and not system.uneven_ice:
            raise InputError(
                "a phenomenon can change the ice's mass only where the ice is a field. "
                "Give its thickness as a formula in x.",
                system.names[system.ice_changers[0]],
            )
        self._system = system
        self._latest = system
        self._drains = [index for index in system.ice_changers if system.phenomena[index].water_rules]

    def begin(self, formula: BackwardDifference, load_time: float) -> IceStep:
        """`load_time` is the time at which the inputs are read."""
        if formula.last.ice is None:
            return IceStep(self._system)
        if self._drains:
            step: IceStep = DrainingIceStep(self._system, self._latest, formula, self._drains[0], load_time)
        else:
            step = UnevenIceStep(self._system, self._latest, formula)
        self._latest = step.system
        return step
