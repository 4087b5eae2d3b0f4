"""From measured temperatures back to the inputs: a few numbers by `fit`, a whole field by `recover`."""

from fem_defrost.studies.inverse.recovering import recover
from fem_defrost.studies.inverse.recovery import Recovery
