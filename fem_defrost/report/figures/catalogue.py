"""Which figures a run has, by name."""

from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.report.figures import animations, profiles, time_plots
from fem_defrost.report.figures.descriptions import Bars, Film, Plot
from fem_defrost.report.figures.flat_views import Sheet, body_sheets, pane_sheet, section_sheet
from fem_defrost.report.figures.inputs import loads
from fem_defrost.report.figures.pattern import Pattern, defrost_pattern
from fem_defrost.results.run import Run

Exhibit = Pattern | Film | Plot | Bars
_MOST_IN_A_CUT = 5_000


def contents(run: Run) -> dict[str, Exhibit]:
    """The first is the one that says most."""
    domain, is_timed = run.model.domain, run.case.time is not None
    found, sheet = _of_body(run, domain) if isinstance(domain, Body) else _of_laminate(run, domain)
    if is_timed and len(run.model.system.ice):
        found["progress"] = time_plots.progress(run)
    if is_timed and run.model.probes:
        found["probes"] = time_plots.probe_temperatures(run)
    if isinstance(domain, Laminate):
        found["profile"] = profiles.layer_profile(run, domain)
    elif domain.dimension == 1:
        found["profile"] = profiles.mesh_profile(run, domain)
    if inputs := loads(run, sheet):
        found["inputs"] = inputs
    found["energy"] = time_plots.energy_balance(run)
    if is_timed:
        found["flows"] = time_plots.heat_flows(run)
    return found


def _of_laminate(run: Run, laminate: Laminate) -> tuple[dict[str, Exhibit], Sheet | None]:
    surface, is_timed = laminate.surface, run.case.time is not None
    found: dict[str, Exhibit] = {}
    if surface.dimension == 2:
        sheet = pane_sheet(run.model, surface)
        if is_timed:
            found["pattern"] = defrost_pattern(run, sheet, surface)
        sheet = sheet.light()
        return found | {"fields": animations.pane_film(run, sheet)}, sheet
    if surface.dimension == 1:
        if is_timed:
            found["pattern"] = profiles.section_events(run, laminate)
        found["fields"] = animations.sheet_film(run, [section_sheet(laminate).light()])
    elif is_timed:
        found["fields"] = animations.line_film(run, profiles.depth_ruler(run, laminate))
    return found, None


def _of_body(run: Run, body: Body) -> tuple[dict[str, Exhibit], Sheet | None]:
    if body.dimension == 1:
        ruler = profiles.mesh_ruler(run, body)
        return {"fields": animations.line_film(run, ruler)} if run.case.time else {}, None
    sheets = [
        sheet.light(_MOST_IN_A_CUT) if sheet.name else sheet.light() for sheet in body_sheets(run.model, body)
    ]
    return {"fields": animations.sheet_film(run, sheets)}, sheets[0]
