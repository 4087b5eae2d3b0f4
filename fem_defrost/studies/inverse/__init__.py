"""From measured temperatures back to the inputs: a few numbers by `fit`, a whole field by `recover`."""

from fem_defrost.studies.inverse.fit_result import Fit
from fem_defrost.studies.inverse.fitting import fit
from fem_defrost.studies.inverse.recovering import recover
from fem_defrost.studies.inverse.recovery import Recovery

__all__ = ["Fit", "Recovery", "fit", "recover"]
