"""Many runs of one case: sweeps, sensitivity, sizing and optimisation. Dask and SALib load only on use."""

from fem_defrost.studies.optimisation import optimize
from fem_defrost.studies.parameter_sweep import sweep
from fem_defrost.studies.saved import saved_cases
from fem_defrost.studies.sensitivities import sensitivity
from fem_defrost.studies.sizing import size
from fem_defrost.studies.study_result import StudyResult
from fem_defrost.studies.variations import Spaced

__all__ = ["Spaced", "StudyResult", "optimize", "saved_cases", "sensitivity", "size", "sweep"]
