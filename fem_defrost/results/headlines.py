"""A table of texts under a title, which the studies and the verification have yet to give up."""

from collections.abc import Sequence
from typing import NamedTuple

from fem_defrost.wording import duration, percent

__all__ = ["Listing", "duration", "percent"]


class Listing(NamedTuple):
    title: str
    header: Sequence[str]
    rows: list[list[str]]
