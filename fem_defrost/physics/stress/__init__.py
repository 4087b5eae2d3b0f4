"""Thermal stress and vibration: linear elasticity, driven one way by the temperatures.

    div σ = 0,      σ = C : (ε − α (T − T_ref) I)

`glass` solves this for given temperatures, and is the place to start reading. It takes its matrices from
`beam` for a section, from `shell` for a pane, and from `plane` for a 2D mesh. `observer` reports a run.
"""

from collections.abc import Iterator

from fem_defrost.assembly.supports import Discretisation
from fem_defrost.phenomenon import Observer


def thermal_stress(discretisation: Discretisation) -> Iterator[Observer]:
    """Yield the observer of stress, if the case asks for it."""
    table = discretisation.case.stress
    if table:
        # Only now is scikit-fem imported, which takes long.
        from fem_defrost.physics.stress.stress_model import ThermalStress

        yield ThermalStress(discretisation, table)
