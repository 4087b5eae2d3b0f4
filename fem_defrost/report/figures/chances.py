"""Maps of the chance that each point of the glass is clear at each deadline."""

from fem_defrost.report import style
from fem_defrost.report.figures.descriptions import Line, Map, Panels, Plot
from fem_defrost.report.figures.flat_views import pane_view
from fem_defrost.report.pane_names import pane_in_words
from fem_defrost.results.chance.trials import surface_of
from fem_defrost.results.run import Run
from fem_defrost.wording import duration


def chance_maps(run: Run, pane: str | None = None) -> Panels | None:
    """Draw a map for each deadline of a pane, or a line for each of a section. `pane` names it in a cab."""
    if not run.chance_maps:
        return None
    model = run.chance_maps[0].model
    surface = surface_of(model)
    where = "" if pane is None else f" of {pane_in_words(pane)}"
    caption = f"The chance that each point{where} is clear when a target is due, from the coarse runs."
    if surface.dimension == 0:
        return None
    if surface.dimension == 1:
        places = surface.sites.coordinates[:, 0]
        lines = [
            Line(f"At {duration(each.time)}", places, 100 * each.chances, style.colour(index))
            for index, each in enumerate(run.chance_maps)
        ]
        return Panels([Plot("x (m)", "Chance of being clear (%)", lines, y_range=(-2, 102))], caption)
    view = pane_view(model, surface).light()
    maps = [
        Map(
            f"Clear at {duration(each.time)}",
            "%",
            view,
            100 * view.at_vertices(each.chances)[None],
            "heat",
            (0, 100),
        )
        for each in run.chance_maps
    ]
    return Panels(maps, caption)
