"""When half of the glass, and when most of it, has lost its ice."""

from bisect import bisect_left

import numpy as np

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.patch import Patch
from fem_defrost.report.document import Table
from fem_defrost.report.figures.pattern import clear_times_beyond_end
from fem_defrost.report.findings import had_ice, is_even, start_of_test
from fem_defrost.report.quantities import NOT_REACHED
from fem_defrost.results.crossings import front_level
from fem_defrost.results.run import Run
from fem_defrost.wording import duration

_MILESTONES = (0.5, 0.8, 0.95, 1.0)
_TICK = 0.01  # s, to which the times are found


def milestone_table(run: Run) -> Table:
    """List the times. The table is empty unless at least half of the glass clears, and bit by bit."""
    domain = run.model.domain
    if not (run.case.time and had_ice(run) and isinstance(domain, Laminate) and domain.surface.dimension):
        return Table((), [])
    if np.isnan(run.clear_times).all() or is_even(run.clear_times):
        return Table((), [])
    glass = Patch(domain.surface.simplices, domain.surface.measures)
    if run.model.swept_areas:
        glass = run.model.swept_areas.cut(glass)
    clear_times = clear_times_beyond_end(run)
    end = run.case.time.end

    def share_at(time: float) -> float:
        return glass.share_above_zero(front_level(time - clear_times, time))

    def first_time_with(share: float) -> float | None:
        if share == 1:
            clear_time: float | None = run.summary["clear_time"]
            return clear_time
        if share_at(end) < share:
            return None
        ticks = range(int(end / _TICK) + 1)
        return _TICK * bisect_left(ticks, share, key=lambda tick: share_at(tick * _TICK))

    times = [first_time_with(share) for share in _MILESTONES]
    if times[0] is None:
        return Table((), [])
    header = [f"{100 * share:g} % free of ice" for share in _MILESTONES]
    row = [NOT_REACHED if time is None else duration(max(time, 0.0)) for time in times]
    caption = "These times count from the beginning of the run." if start_of_test(run) > 0 else ""
    return Table(header, [row], caption, as_cards=True)
