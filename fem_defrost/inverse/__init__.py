"""From measurements back to the inputs: a few numbers by `fit`, a whole field by `recover`."""

from fem_defrost.inverse.fields.inverse_problem import recover
from fem_defrost.inverse.fields.recovery import Recovery
from fem_defrost.inverse.parameters.fit_result import Fit
from fem_defrost.inverse.parameters.least_squares import fit, predict
from fem_defrost.inverse.tracings.tracing import Tracing

__all__ = ["Fit", "Recovery", "Tracing", "fit", "predict", "recover"]
