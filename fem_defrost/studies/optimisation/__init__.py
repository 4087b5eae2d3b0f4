"""The best design that passes: `problem` says what is asked, `stages` search, and `trials` makes the runs."""

from fem_defrost.studies.optimisation.best_design import optimize

__all__ = ["optimize"]
