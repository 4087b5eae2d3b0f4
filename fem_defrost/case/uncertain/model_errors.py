"""The errors of the models of vents and wipers, which a case has without asking.

All outlets of a kind share one draw, since it is the model that errs. The sizes of the vents' errors are
judged from the model's misses against CFD and from the lack of tests. The two ranges are assumed.
"""

from collections.abc import Container, Iterator
from dataclasses import replace

from fem_defrost.case.dotted_keys import cases_by_pane, key_in_cab
from fem_defrost.case.schema import Case
from fem_defrost.case.uncertain.inputs import UNIFORM_REACH, UncertainInput

_HTC_ERRORS = {"slot": 0.15, "nozzle": 0.12}
_EFFECTIVENESS_ERROR = 0.2
_SPREAD_FACTORS = (0.5, 1.75)  # which make 0.08 to 0.28 of the default spread
_REMOVES_AT = (0.2, 0.8)


def model_errors(case: Case, stated_keys: Container[str]) -> Iterator[UncertainInput]:
    """Yield the errors of all panes' models, but for the keys whose uncertainty the user has stated."""
    for error in (*_of_vents(case, "slot"), *_of_vents(case, "nozzle"), _of_wipers(case)):
        keys = tuple(key for key in error.keys if key not in stated_keys)
        if keys:
            yield replace(error, keys=keys, is_model_error=True)


def _of_vents(case: Case, kind: str) -> Iterator[UncertainInput]:
    vents = [
        key_in_cab(pane, f"vents.{index}")
        for pane, own in cases_by_pane(case).items()
        for index, vent in enumerate(own.vents)
        if (vent.diameter is None) == (kind == "slot")
    ]
    for words, name, sd in (
        ("heat transfer", "htc_factor", _HTC_ERRORS[kind]),
        ("warmth", "effectiveness_factor", _EFFECTIVENESS_ERROR),
    ):
        yield UncertainInput(
            name=f"the {words} of the {kind}s' jets",
            keys=tuple(f"{vent}.{name}" for vent in vents),
            shape="log-normal",
            acts_as="factor",
            centre=1.0,
            sd=sd,
            stated=f"± {100 * sd:g} %",
        )
    low, high = _SPREAD_FACTORS
    yield UncertainInput(
        name=f"the spread of the {kind}s' jets",
        keys=tuple(f"{vent}.spread" for vent in vents),
        shape="uniform",
        acts_as="factor",
        centre=(low + high) / 2,
        sd=(high - low) / 2 / UNIFORM_REACH,
        stated=f"{low:g} to {high:g} times the case's",
    )


def _of_wipers(case: Case) -> UncertainInput:
    low, high = _REMOVES_AT
    return UncertainInput(
        name="the melted share at which wipers take the ice",
        keys=tuple(
            key_in_cab(pane, f"wipers.{index}.removes_at")
            for pane, own in cases_by_pane(case).items()
            for index, wiper in enumerate(own.wipers)
            if "removes_at" not in wiper.model_fields_set
        ),
        shape="uniform",
        acts_as="value",
        centre=(low + high) / 2,
        sd=(high - low) / 2 / UNIFORM_REACH,
        stated=f"{low:g} to {high:g}",
    )
