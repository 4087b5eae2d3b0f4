"""How far to trust the finite elements: finite differences beside them, refinement, and benchmarks."""

from fem_defrost.finite_differences import Choices, GridRun, run_differences
from fem_defrost.verification.benchmarks import verify
from fem_defrost.verification.comparison import compare
from fem_defrost.verification.comparison_document import Comparison
from fem_defrost.verification.convergence import converge
from fem_defrost.verification.convergence_document import Convergence

__all__ = [
    "Choices",
    "Comparison",
    "Convergence",
    "GridRun",
    "compare",
    "converge",
    "run_differences",
    "verify",
]
