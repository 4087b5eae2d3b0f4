"""Finite elements laid open: a case one element at a time, and the pieces that a student may replace."""

from fem_defrost.teaching.exercises import check_answer
from fem_defrost.teaching.explanation import Explanation, explain
from fem_defrost.teaching.pieces import assemble_form, body_of, linear_system, with_matrices
from fem_defrost.teaching.tracing import Trace, trace_step

__all__ = [
    "Explanation",
    "Trace",
    "assemble_form",
    "body_of",
    "check_answer",
    "explain",
    "linear_system",
    "trace_step",
    "with_matrices",
]
