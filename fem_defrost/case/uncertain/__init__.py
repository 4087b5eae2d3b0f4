"""The uncertain inputs of a case: those of its `[uncertainty]`, and the errors of its models."""

from fem_defrost.case.uncertain.inputs import UncertainInput, UncertainInputs
from fem_defrost.case.uncertain.reading import uncertain_inputs

__all__ = ["UncertainInput", "UncertainInputs", "uncertain_inputs"]
