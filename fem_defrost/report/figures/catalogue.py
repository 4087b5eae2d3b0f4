"""Which figures a run has. Each is made when it is first asked for, and is None if the run has none."""

from collections.abc import Sequence
from functools import cached_property

from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Quantity
from fem_defrost.report.figures import animations, bars, profiles, time_plots
from fem_defrost.report.figures.chances import chance_maps
from fem_defrost.report.figures.cross_sections import body_views, section_view
from fem_defrost.report.figures.descriptions import Bars, Description, Panels, Plot
from fem_defrost.report.figures.flat_views import FlatView, pane_view
from fem_defrost.report.figures.maps import loads, output_maps
from fem_defrost.report.figures.pattern import Pattern, defrost_pattern, obstruction_pattern
from fem_defrost.report.findings import formed_obstructions, had_ice, topics_of, wholes_in
from fem_defrost.results.run import Run

_MOST_IN_A_CUT = 5_000


class Catalogue:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._domain = run.model.domain
        self._is_timed = run.case.time is not None
        self.is_pane = isinstance(self._domain, Laminate) and self._domain.surface.dimension == 2

    def by_name(self, with_inputs_in_time: bool = True) -> dict[str, Description]:
        """Make all the figures, under the names of their files. The first is the one that says most."""
        topics = topics_of(self._run)
        figures = {
            "pattern": self.ice_pattern,
            **self.obstruction_patterns,
            "chance": chance_maps(self._run),
            "fields": self.fields,
            "progress": self.progress,
            "probes": self.probes,
            "profile": self.profile,
            "maps": self.maps([each for topic in topics for each in topic.maps]),
            "series": self.series([each for topic in topics for each in topic.series]),
            "curves": time_plots.curves([each for topic in topics for each in topic.quantities]),
            **self._named_breakdowns([each for topic in topics for each in topic.quantities]),
            "inputs": self.inputs(with_inputs_in_time),
            "energy": self.energy,
            "flows": self.flows,
        }
        return {name: figure for name, figure in figures.items() if figure}

    @cached_property
    def ice_pattern(self) -> Pattern | Plot | None:
        """When each place of a pane or a section loses its ice."""
        if not (self._is_timed and had_ice(self._run) and isinstance(self._domain, Laminate)):
            return None
        if self.is_pane:
            return defrost_pattern(self._run, self._whole_pane, self._domain.surface)
        if self._domain.surface.dimension == 1:
            return profiles.section_events(self._run, self._domain)
        return None

    @cached_property
    def obstruction_patterns(self) -> dict[str, Pattern]:
        """When each place of a pane loses whatever else has blocked the view, by the name of that."""
        if not (self.is_pane and isinstance(self._domain, Laminate)):
            return {}
        return {
            each.name: obstruction_pattern(self._run, self._whole_pane, self._domain.surface, each)
            for each in formed_obstructions(self._run)
        }

    @property
    def leading_pattern(self) -> Pattern | None:
        if isinstance(self.ice_pattern, Pattern):
            return self.ice_pattern
        return next(iter(self.obstruction_patterns.values()), None)

    @cached_property
    def fields(self) -> Panels | None:
        """The temperatures and what covers the glass, frame by frame."""
        if self.is_pane:
            return animations.of_pane(self._run, self._views[0])
        if self._views:
            return animations.of_views(self._run, self._views)
        if isinstance(self._domain, Body):
            ruler = profiles.mesh_ruler(self._run, self._domain)
        elif self._domain.surface.dimension == 1:
            return animations.of_views(self._run, [section_view(self._domain).light()])
        else:
            ruler = profiles.depth_ruler(self._run, self._domain)
        return animations.of_line(self._run, ruler) if self._is_timed else None

    @cached_property
    def progress(self) -> Plot | None:
        run = self._run
        if self._is_timed and (had_ice(run) or formed_obstructions(run) or run.model.zones):
            return time_plots.progress(run)
        return None

    @cached_property
    def probes(self) -> Plot | None:
        return time_plots.probe_temperatures(self._run) if self._is_timed and self._run.model.probes else None

    @cached_property
    def profile(self) -> Plot | None:
        if isinstance(self._domain, Laminate):
            return profiles.layer_profile(self._run, self._domain)
        if self._domain.dimension == 1:
            return profiles.mesh_profile(self._run, profiles.mesh_ruler(self._run, self._domain))
        return None

    @cached_property
    def energy(self) -> Bars:
        return bars.energy_balance(self._run)

    @cached_property
    def flows(self) -> Plot | None:
        return time_plots.heat_flows(self._run) if self._is_timed else None

    def maps(self, quantities: Sequence[Quantity]) -> Panels | None:
        return output_maps(self._run, quantities, self._map_view) if quantities else None

    def series(self, quantities: Sequence[Quantity]) -> Panels | None:
        return time_plots.output_series(self._run, quantities) if self._is_timed else None

    def breakdowns(self, quantities: Sequence[Quantity]) -> list[Bars]:
        """Draw each quantity of which others are parts."""
        return [bars.breakdown(whole, parts) for whole, parts in wholes_in(quantities)]

    def _named_breakdowns(self, quantities: Sequence[Quantity]) -> dict[str, Bars]:
        numbered = enumerate(self.breakdowns(quantities), start=1)
        return {"breakdown" if number == 1 else f"breakdown-{number}": each for number, each in numbered}

    def inputs(self, in_time: bool = True) -> Panels | None:
        return loads(self._run, self._map_view, in_time)

    @property
    def _map_view(self) -> FlatView | None:
        return self._views[0] if self._views else None

    @cached_property
    def _views(self) -> list[FlatView]:
        """The views on which maps are drawn, thinned for a page. A section, a column and a line have none."""
        if self.is_pane:
            return [self._whole_pane.light()]
        if isinstance(self._domain, Body) and self._domain.dimension > 1:
            views = body_views(self._run.model, self._domain)
            return [view.light(_MOST_IN_A_CUT) if view.name else view.light() for view in views]
        return []

    @cached_property
    def _whole_pane(self) -> FlatView:
        assert isinstance(self._domain, Laminate)
        return pane_view(self._run.model, self._domain.surface)
