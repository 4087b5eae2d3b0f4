"""Finite elements laid open: a case one element at a time, and the parts that a student may replace."""

from fem_defrost.teaching.explanation import Explanation, explain
from fem_defrost.teaching.newton_trace import Trace, trace_step
from fem_defrost.teaching.student_tools import (
    assemble_form,
    body_of,
    check_answer,
    linear_system,
    with_matrices,
)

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
