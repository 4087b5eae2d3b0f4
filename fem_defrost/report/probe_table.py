"""The table of a run's probes."""

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.report.clearing import frame_name
from fem_defrost.report.document import Table
from fem_defrost.report.findings import formed_obstructions, had_ice
from fem_defrost.report.quantities import value_with_error
from fem_defrost.results.run import Run
from fem_defrost.wording import duration


def probe_table(run: Run) -> Table:
    """Give each probe's place, its event times, and its temperatures at the end."""
    probes = run.case.probes
    if not probes:
        return Table((), [])
    columns = {"Probe": [probe.name for probe in probes]}
    if any(probe.at for probe in probes):
        columns["At (m)"] = [", ".join(f"{part:g}" for part in probe.at) for probe in probes]

    if run.case.is_layered and run.case.time and had_ice(run):
        columns["Melting from"] = [_probe_time(run, probe.name, "onset_time") for probe in probes]
        columns["Free of ice from"] = [_probe_time(run, probe.name, "clear_time") for probe in probes]
    for obstruction in formed_obstructions(run):
        times = [_probe_time(run, probe.name, obstruction.event) for probe in probes]
        columns[f"Free of {obstruction.name} from"] = times

    when = f" at {duration(run.summary['times'][-1])}" if run.case.time else ""
    faces = {"temperature": "Temperature"}
    digits = "z.5g"
    if run.case.is_layered:
        faces = {"ice_outer": "Outer face", "glass_inner": "Cabin face"}
        digits = "z.2f"
    for key, face in faces.items():
        temperatures = [run.summary["probes"][probe.name][key][-1] for probe in probes]
        columns[face + when] = [f"{temperature:{digits}} °C" for temperature in temperatures]

    domain = run.model.domain
    caption = ""
    if isinstance(domain, Laminate) and domain.surface.dimension == 2:
        caption = f"Positions are in {frame_name(domain.surface)}."
    return Table(list(columns), list(zip(*columns.values(), strict=True)), caption, as_cards=True)


def _probe_time(run: Run, probe: str, event: str) -> str:
    """Write when an event happens at a probe. It has none if there never was anything to melt or clear."""
    quantity = run.quantities[f"probes.{probe}.{event}"]
    if quantity.value is None or quantity.value == 0:
        return "the start" if quantity.clears or quantity.value == 0 else "–"
    return value_with_error(run, quantity)
