"""What the user says: the case file's tables, with their units, formulas and fields."""

from fem_defrost.case.loading import load_case
from fem_defrost.case.schema import Case

__all__ = ["Case", "load_case"]
