"""Which inputs matter: derivatives at a point, Morris and Sobol indices over ranges, and the spread."""

from fem_defrost.studies.sensitivities.running import METHODS, sensitivity

__all__ = ["METHODS", "sensitivity"]
