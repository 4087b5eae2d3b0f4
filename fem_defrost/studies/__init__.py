"""Many runs of one case: sweeps, sensitivity and sizing. Dask and SALib are imported only on use."""

from fem_defrost.studies.parameter_sweep import sweep
from fem_defrost.studies.saved import saved_cases
from fem_defrost.studies.sensitivities import sensitivity
from fem_defrost.studies.sizing import size
from fem_defrost.studies.study_result import StudyResult
from fem_defrost.studies.variations import Spaced

__all__ = ["Spaced", "StudyResult", "saved_cases", "sensitivity", "size", "sweep"]
