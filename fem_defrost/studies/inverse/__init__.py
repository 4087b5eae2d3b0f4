"""From measured temperatures back to the inputs: a few numbers by `fit`, a whole field by `recover`."""

from fem_defrost.studies.inverse.fit_result import Fit
from fem_defrost.studies.inverse.fitting import fit
from fem_defrost.studies.inverse.gavrilov import GAVRILOV_EXACT, gavrilov_right_side
from fem_defrost.studies.inverse.recovering import recover
from fem_defrost.studies.inverse.recovery import Recovery

__all__ = ["GAVRILOV_EXACT", "Fit", "Recovery", "fit", "gavrilov_right_side", "recover"]
