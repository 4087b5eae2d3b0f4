"""What every real glass has, and a case has left out."""

from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import MAIN, cases_by_pane
from fem_defrost.report.pane_names import pane_in_words
from fem_defrost.wording import listed


def left_out_sentences(case: Case) -> list[str]:
    """Say once, for all panes, that radiation or sublimation is missing. An emissivity of 0 is a choice."""
    if not (case.is_layered and case.time and case.outside.temperature):
        return []
    panes = cases_by_pane(case)
    effects = []
    keys = []
    dark = [name for name, pane in panes.items() if "emissivity" not in pane.outside.model_fields_set]
    if dark:
        where = "" if MAIN in dark else f" on {listed([pane_in_words(name) for name in dark])}"
        effects.append(f"radiation{where}")
        keys += ["outside.emissivity", "cabin.emissivity"]
    if case.outside.humidity is None and any(pane.melting for pane in panes.values()):
        effects.append("sublimation")
        keys.append("outside.humidity")
    if not effects:
        return []
    return [f"The case leaves out {listed(effects)}, which can move the times. Give {listed(keys)}."]
