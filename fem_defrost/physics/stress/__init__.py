"""Thermal stress and vibration: linear elasticity, driven one way by the temperatures.

    div σ = 0,      σ = C : (ε − α (T − T_ref) I)

`glass` solves this for given temperatures, and is the place to start reading. It takes its matrices from
`beam` for a section, from `shell` for a pane, and from `plane` for a 2D mesh. `observer` reports a run.

`motion` holds the methods for the swing under a pressure, `vibration` applies them, and `swing` reports it.
"""

from collections.abc import Iterator

from fem_defrost.assembly.supports import Discretisation
from fem_defrost.phenomenon import Observer


def thermal_stress(discretisation: Discretisation) -> Iterator[Observer]:
    """Yield the observer of stress and that of the swing, if the case asks for them."""
    case = discretisation.case
    if not case.stress:
        return
    # Only now is scikit-fem imported, which takes long.
    from fem_defrost.physics.stress.stress_model import ThermalStress
    from fem_defrost.physics.stress.swing import Swing

    stress = ThermalStress(discretisation, case.stress)
    yield stress
    if case.dynamics:
        yield Swing(stress.glass, case.dynamics, is_steady=case.time is None)
