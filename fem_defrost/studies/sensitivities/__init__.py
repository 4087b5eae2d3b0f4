"""Which inputs matter: derivatives at a point, Morris and Sobol indices over ranges, and the spread."""

from fem_defrost.studies.sensitivities.analysis import METHODS, sensitivity

__all__ = ["METHODS", "sensitivity"]
