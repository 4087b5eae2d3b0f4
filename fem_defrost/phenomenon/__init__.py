"""The interface between the physics and everything else.

A `Phenomenon` gives the solver a `Term` of heat for each `Step`. An `Observer` gives no heat: it looks at the
solution and reports each result as a `Quantity`. Phenomena meet each other only through named `Variables`.
"""

from fem_defrost.phenomenon.observer import Balance, Fact, Observer
from fem_defrost.phenomenon.phenomenon import Phenomenon
from fem_defrost.phenomenon.quantity import NEVER, Kind, Quantity, Shape
from fem_defrost.phenomenon.state import (
    NO_STATE,
    NO_UNKNOWNS,
    Drainage,
    Draw,
    IceCover,
    Moment,
    Scheme,
    Shed,
    State,
    Step,
    WaterRules,
    summed_draws,
)
from fem_defrost.phenomenon.term import NO_HEAT, Nodes, Term
from fem_defrost.phenomenon.variables import Variable, Variables

# The names that release 0.2.0 gave these two.
Output = Quantity
Tracker = Observer

__all__ = [
    "NEVER",
    "NO_HEAT",
    "NO_STATE",
    "NO_UNKNOWNS",
    "Balance",
    "Drainage",
    "Draw",
    "Fact",
    "IceCover",
    "Kind",
    "Moment",
    "Nodes",
    "Observer",
    "Output",
    "Phenomenon",
    "Quantity",
    "Scheme",
    "Shape",
    "Shed",
    "State",
    "Step",
    "Term",
    "Tracker",
    "Variable",
    "Variables",
    "WaterRules",
    "summed_draws",
]
