"""A case as it was understood: its inputs with their defaults, its mesh, and its dimensionless numbers."""

from typing import Any

import numpy as np

from fem_defrost import units
from fem_defrost.assembly.phenomenon import Fact
from fem_defrost.case.fields import Field
from fem_defrost.mesh.body import Body
from fem_defrost.model import Model
from fem_defrost.results.run import Run
from fem_defrost.wording import duration, watt_hours

_LONGEST_LIST = 6


def overview(model: Model) -> dict[str, list[Fact]]:
    """All that is known before solving."""
    tables = {"inputs": inputs(model), "mesh": mesh_facts(model), "numbers": dimensionless_numbers(model)}
    return tables | ({"physics": facts} if (facts := physics_facts(model)) else {})


def inputs(model: Model) -> list[Fact]:
    """Every value that the run uses, by its dotted key."""
    case, entries = model.case, []
    for key, table, name in case.entries():
        value = getattr(table, name)
        if value is None or value in ((), {}, "") or key == "format" or _is_idle(model, key):
            continue
        if key == "parameters":
            entries += [Fact(f"parameters.{label}", f"{number:g}") for label, number in value.items()]
        elif isinstance(value, Field):
            entries.append(Fact(key, value.describe(), model.surveys.get(key) or _range_remark(model, value)))
        else:
            quantity = table.quantity(name)
            unit = "m" if key == "geometry.unit" else quantity.unit if quantity else ""
            text = f"{_text(value)} {unit}".strip()
            entries.append(Fact(key, text, "" if name in table.model_fields_set else "default"))
    return entries


def mesh_facts(model: Model) -> list[Fact]:
    domain, unknowns = model.domain, Fact("Unknowns", f"{len(model.system):,}")
    if isinstance(domain, Body):
        regions = [Fact(f'Region "{name}"', _cell_counts(cells)) for name, cells in domain.regions.items()]
        extent = " × ".join(f"{span:.4g}" for span in np.ptp(domain.positions, axis=0) if span)
        return [*regions, Fact("Extent", f"{extent} m"), unknowns]
    surface, unit = domain.surface, "m" if domain.surface.dimension == 1 else "m²"
    entries = [Fact("Read from", surface.origin)] if surface.origin else []
    if surface.dimension:
        size = f"about {1e3 * surface.size:.3g} mm long"
        entries.append(Fact("Length" if unit == "m" else "Area", f"{surface.area:.5g} {unit}"))
        entries.append(Fact("Along the glass", _cell_counts(surface.cells), size))
    is_bare = model.case.frost.is_absent
    counts = " + ".join(str(len(levels) - 1) for levels in domain.stack.layers[is_bare:])
    entries.append(
        Fact("Through the thickness", f"{counts} cells", "the ice, then " * (not is_bare) + "each layer")
    )
    unit = f" {unit}" * bool(surface.dimension)
    zones = [Fact(f'Zone "{zone.name}"', f"{zone.patch.area:.5g}{unit}", zone.note) for zone in model.zones]
    return [*entries, *zones, unknowns]


def physics_facts(model: Model) -> list[Fact]:
    return [fact for phenomenon in model.system.exchanges for fact in phenomenon.facts()]


def totals(run: Run) -> list[Fact]:
    """Those that the phenomena give, each with its key in the summary."""
    return [
        Fact(each.title, _amount(each.value, each.unit), each.name)
        for each in run.outputs.totals
        if each.title
    ]


def _amount(value: Any, unit: str) -> str:
    value = np.asarray(value).tolist()
    if value is None:
        return "none"
    if isinstance(value, list):
        return f"{', '.join(map(_text, value))} {unit}"
    if unit == "J":
        return f"{value / 1e3:.4g} kJ ({watt_hours(value)})"
    return (
        duration(value)
        if unit == "s"
        else f"{value / 1e6:.4g} MPa"
        if unit == "Pa"
        else f"{_text(value, 4)} {unit}"
    )


def solver_facts(run: Run) -> list[Fact]:
    solver, steps = run.summary["solver"], np.diff(run.history["time"])
    entries = [Fact("Iterations", f"{solver['iterations']:,}", f"in {solver['seconds']:.2g} s")]
    if len(steps):
        lengths = f"from {steps.min():.3g} to {steps.max():.3g} s long"
        entries.insert(0, Fact("Steps", f"{solver['steps']:,}", lengths))
    return [*entries, Fact("Version", f"fem-defrost {run.summary['version']}")]


def dimensionless_numbers(model: Model) -> list[Fact]:
    case = model.case
    if isinstance(model.domain, Body):
        return _numbers_of_body(model, model.domain)
    resistance = sum(layer.thickness / layer.conductivity for layer in case.layers)
    capacity = sum(layer.thickness * layer.heat_capacity for layer in case.layers)
    remark = "largest htc × the laminate's thermal resistance"
    entries = [Fact(f"Biot, {name}", f"{htc * resistance:.3g}", remark) for name, htc in _largest_htcs(model)]
    if case.time:
        fourier = case.time.end / (resistance * capacity)
        entries.append(Fact("Fourier", f"{fourier:.3g}", "the run's length / the laminate's diffusion time"))
    return entries + _stefan_numbers(model)


def field_range(model: Model, field: Field) -> tuple[float, float]:
    """The least and the greatest value over the mesh, at a few times of the run."""
    sampler, end = field.on(model.sites_of(field)), model.case.time.end if model.case.time else 0.0
    if field.depends_on("T"):
        arguments = np.array([model.temperature.min(), model.temperature.max()])
    else:
        knots = field.form.knots()
        arguments = np.r_[np.linspace(0, end, 41), knots[(knots >= 0) & (knots <= end)][:200]]
    is_timed = field.depends_on("t", "T") and field.key != "initial.temperature"
    ranges = np.array(
        [(values.min(), values.max()) for values in map(sampler, arguments if is_timed else [0.0])]
    )
    return float(ranges.min()), float(ranges.max())


def _largest_htcs(model: Model) -> list[tuple[str, float]]:
    """With vents, the cabin's htc is only the least one."""
    faces = [each for each in model.case.faces.items() if not (each[0] == "cabin" and model.case.vents)]
    return [(name, field_range(model, face.htc)[1]) for name, face in faces if face.htc]


def _numbers_of_body(model: Model, body: Body) -> list[Fact]:
    case, entries = model.case, []
    largest_htc = max((htc for _, htc in _largest_htcs(model)), default=0)
    for name, region in case.regions.items():
        spans = np.ptp(model.sites_of(region.conductivity).positions, axis=0)
        width, conductivity = np.sort(spans)[-body.dimension], field_range(model, region.conductivity)[1]
        remark = f"based on its smallest extent, {width:.3g} m"
        if largest_htc:
            entries.append(Fact(f"Biot, {name}", f"{largest_htc * width / conductivity:.3g}", remark))
        if case.time:
            fourier = conductivity * case.time.end / (region.heat_capacity * width**2)
            entries.append(Fact(f"Fourier, {name}", f"{fourier:.3g}", remark))
    return entries + _stefan_numbers(model)


def _stefan_numbers(model: Model) -> list[Fact]:
    case, entries = model.case, []
    given = [field_range(model, field) for field in case.fields if field.quantity is units.TEMPERATURE]
    for key, part in case.melting.items():
        if given and part.specific_heat and part.latent_heat:
            stefan = (
                part.specific_heat * np.abs(np.array(given) - part.melting_point).max() / part.latent_heat
            )
            name = "Stefan" if case.is_layered else f"Stefan, {key.partition('.')[2]}"
            entries.append(
                Fact(
                    name,
                    f"{stefan:.3g}",
                    "specific heat × largest difference from the melting point / latent heat",
                )
            )
    return entries


def _is_idle(model: Model, key: str) -> bool:
    """A default that this case makes no use of."""
    case, (table, _, name) = model.case, key.rpartition(".")
    if not case.is_layered and (table in ("outside", "cabin") or key == "numerics.model"):
        return True
    if not case.is_layered and key == "numerics.element":
        return case.element.order == 1
    if key == "geometry.rake":
        return getattr(case.geometry, "surface", None) is not None
    if name in ("young_modulus", "poisson_ratio", "expansion", "strength"):
        return case.stress is None
    if name in ("melting_point", "relaxation_time"):
        return table not in case.melting
    if table.startswith("heaters.") and name == "width":
        return case.heaters[int(table.partition(".")[2])].is_coating
    return key == "numerics.epsilon" and case.numerics.method != "yosida"


def _range_remark(model: Model, field: Field) -> str:
    if not field.form.variables or field.depends_on("T"):
        return ""
    return "from {:.4g} to {:.4g}".format(*field_range(model, field))


def _cell_counts(cells: Any) -> str:
    return ", ".join(f"{len(block):,} {block.kind.name} cells" for block in cells)


def _text(value: Any, digits: int = 6) -> str:
    if isinstance(value, Field):
        return value.describe()
    if isinstance(value, tuple):
        return (
            f"[{', '.join(map(_text, value))}]" if len(value) <= _LONGEST_LIST else f"{len(value):,} entries"
        )
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
