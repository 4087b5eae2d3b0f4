"""A case made ready to solve: meshed, assembled and checked, with its first state and its stepper."""

from fem_defrost.model.prepared import Model, prepare
from fem_defrost.model.solvers import run_states, stepper_for

__all__ = ["Model", "prepare", "run_states", "stepper_for"]
