"""A case as it was understood: its inputs with their defaults, its mesh, and its dimensionless numbers."""

from typing import Any

import numpy as np

from fem_defrost import units
from fem_defrost.case.cab import SHARED_KEYS, is_shared
from fem_defrost.case.fields import Field
from fem_defrost.case.tables.boundaries import htc_at_speed
from fem_defrost.case.unused_keys import is_unused
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Cells
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.phenomenon import Fact

_LONGEST_LIST = 6
_SAMPLED_TIMES = 41
_MOST_KNOTS = 200


def overview(model: Model) -> dict[str, list[Fact]]:
    """Gather all that is known before solving, under the names that `check --json` gives it."""
    tables = {"inputs": inputs(model), "mesh": mesh_facts(model), "numbers": dimensionless_numbers(model)}
    physics = physics_facts(model)
    if physics:
        tables["physics"] = physics
    return tables


def overview_in_cab(pane: Model, main: Model) -> dict[str, list[Fact]]:
    """Gather the same for a further pane, with what it shares with the main case apart from its inputs."""
    tables = overview(pane)
    tables["inputs"] = [fact for fact in tables["inputs"] if not is_shared(fact.name)]
    shared = [Fact("From the main case", ", ".join(SHARED_KEYS), "whatever the pane's own file says")]
    if pane.case.time:
        is_the_same = _start_in_words(pane) == _start_in_words(main)
        shared.append(Fact("Start", _start_in_words(pane), "as the main pane" if is_the_same else "its own"))
    return {"shared": shared, **tables}


def inputs(model: Model) -> list[Fact]:
    """List every value that the run uses, by its dotted key."""
    facts = []
    for key, table, name in model.case.entries():
        value = getattr(table, name)
        if value is None or value in ((), {}, "") or key == "format" or is_unused(model.case, key):
            continue
        if key == "parameters":
            facts += [Fact(f"parameters.{label}", f"{number:g}") for label, number in value.items()]
        elif isinstance(value, Field):
            facts.append(Fact(key, value.describe(), model.surveys.get(key) or _range_remark(model, value)))
        else:
            quantity = table.quantity(name)
            unit = quantity.unit if quantity else ""
            if key == "geometry.unit":
                unit = "m"
            remark = "" if name in table.model_fields_set else "default"
            facts.append(Fact(key, f"{_as_text(value)} {unit}".strip(), remark))
    return facts


def mesh_facts(model: Model) -> list[Fact]:
    domain = model.domain
    facts = _body_facts(domain) if isinstance(domain, Body) else _laminate_facts(model, domain)
    facts.append(Fact("Unknowns", f"{len(model.system):,}"))
    if model.schedule:
        remark = "of event times, for the cells and steps that the case leaves open"
        facts.append(Fact("Accuracy aimed at", f"{100 * model.case.numerics.accuracy:g} %", remark))
    return facts


def physics_facts(model: Model) -> list[Fact]:
    return [fact for _, observer in model.observers_by_topic() for fact in observer.facts()]


def dimensionless_numbers(model: Model) -> list[Fact]:
    """Give the Biot number h L / k, the Fourier number k t / (ρ c L²), and the Stefan number c ΔT / ℓ."""
    if isinstance(model.domain, Body):
        return _numbers_of_body(model, model.domain) + _stefan_numbers(model)
    return _numbers_of_laminate(model) + _stefan_numbers(model)


def field_range(model: Model, field: Field) -> tuple[float, float]:
    """Find the least and the greatest value over the mesh, at a few times of the run."""
    if "t" in field.allowed:  # A load is taken at the first temperatures.
        field = field.at_temperature(model.temperature.mean())
    if field.key == "initial.temperature" or not field.depends_on("t", "T"):
        arguments = np.zeros(1)
    elif field.depends_on("T"):
        arguments = np.array([model.temperature.min(), model.temperature.max()])
    else:
        end = model.case.time.end if model.case.time else 0.0
        knots = field.form.knots()
        knots = knots[(knots >= 0) & (knots <= end)]
        arguments = np.concatenate([np.linspace(0, end, _SAMPLED_TIMES), knots[:_MOST_KNOTS]])
    sampler = field.on(model.sites_of(field))
    ranges = np.array([(values.min(), values.max()) for values in map(sampler, arguments)])
    return float(ranges.min()), float(ranges.max())


def _body_facts(body: Body) -> list[Fact]:
    regions = [Fact(f'Region "{name}"', _cell_counts(cells)) for name, cells in body.regions.items()]
    extent = " × ".join(f"{span:.4g}" for span in np.ptp(body.positions, axis=0) if span)
    return [*regions, Fact("Extent", f"{extent} m")]


def _laminate_facts(model: Model, laminate: Laminate) -> list[Fact]:
    surface = laminate.surface
    unit = ("", "m", "m²")[surface.dimension]
    facts = []
    if surface.origin:
        facts.append(Fact("Read from", surface.origin))
    if surface.dimension > 0:
        size = f"about {1e3 * surface.size:.3g} mm long"
        facts.append(Fact("Length" if surface.dimension == 1 else "Area", f"{surface.area:.5g} {unit}"))
        facts.append(Fact("Along the glass", _cell_counts(surface.cells), size))

    layers = laminate.stack.layers
    order = "the ice, then each layer"
    if model.case.frost.is_absent:
        layers = layers[1:]
        order = "each layer"
    counts = " + ".join(str(len(levels) - 1) for levels in layers)
    facts.append(Fact("Through the thickness", f"{counts} cells", order))

    for zone in model.zones:
        facts.append(Fact(f'Zone "{zone.name}"', f"{zone.patch.area:.5g} {unit}".strip(), zone.note))
    return facts


def _largest_htcs(model: Model) -> dict[str, float]:
    """Find each face's largest coefficient. With vents the cabin's is only a lower bound, and is left out."""
    faces = dict(model.case.faces)
    if model.case.vents:
        faces.pop("cabin", None)
    largest = {name: field_range(model, face.htc)[1] for name, face in faces.items() if face.htc}
    if speed := model.case.outside.speed:
        largest["outside"] = max(largest["outside"], htc_at_speed(field_range(model, speed)[1]))
    return largest


def _numbers_of_laminate(model: Model) -> list[Fact]:
    case = model.case
    resistance = sum(layer.thickness / layer.conductivity for layer in case.layers)
    capacity = sum(layer.thickness * layer.heat_capacity for layer in case.layers)
    facts = []
    for name, htc in _largest_htcs(model).items():
        biot = htc * resistance
        facts.append(Fact(f"Biot, {name}", f"{biot:.3g}", "largest htc × the laminate's thermal resistance"))
    if case.time:
        fourier = case.time.end / (resistance * capacity)
        facts.append(Fact("Fourier", f"{fourier:.3g}", "the run's length / the laminate's diffusion time"))
    return facts


def _numbers_of_body(model: Model, body: Body) -> list[Fact]:
    case = model.case
    htc = max(_largest_htcs(model).values(), default=0)
    facts = []
    for name, region in case.regions.items():
        spans = np.ptp(model.sites_of(region.conductivity).positions, axis=0)
        width = np.sort(spans)[-body.dimension]
        conductivity = field_range(model, region.conductivity)[1]
        remark = f"based on its smallest extent, {width:.3g} m"
        if htc:
            biot = htc * width / conductivity
            facts.append(Fact(f"Biot, {name}", f"{biot:.3g}", remark))
        if case.time:
            fourier = conductivity * case.time.end / (region.heat_capacity * width**2)
            facts.append(Fact(f"Fourier, {name}", f"{fourier:.3g}", remark))
    return facts


def _stefan_numbers(model: Model) -> list[Fact]:
    case = model.case
    temperatures = [field_range(model, field) for field in case.fields if field.quantity is units.TEMPERATURE]
    remark = "specific heat × largest difference from the melting point / latent heat"
    facts = []
    for key, material in case.melting.items():
        if temperatures and material.specific_heat and material.latent_heat:
            specific_heat = material.specific_heat
            if isinstance(specific_heat, Field):
                specific_heat = field_range(model, specific_heat)[1]
            difference = np.abs(np.array(temperatures) - material.melting_point).max()
            stefan = specific_heat * difference / material.latent_heat
            name = "Stefan" if case.is_layered else f"Stefan, {key.partition('.')[2]}"
            facts.append(Fact(name, f"{stefan:.3g}", remark))
    return facts


def _start_in_words(model: Model) -> str:
    start = model.case.initial.temperature
    return "at the outside's temperature" if start is None else _as_text(start)


def _range_remark(model: Model, field: Field) -> str:
    has_own_clock = all(field is not each for each in model.case.fields)
    if not field.form.variables or field.depends_on("T") or has_own_clock:
        return ""
    least, greatest = field_range(model, field)
    return f"from {least:.4g} to {greatest:.4g}"


def _cell_counts(cells: Cells) -> str:
    return ", ".join(f"{len(block):,} {block.kind.name} cells" for block in cells)


def _as_text(value: Any) -> str:
    if isinstance(value, Field):
        return value.describe()
    if isinstance(value, tuple):
        if len(value) > _LONGEST_LIST:
            return f"{len(value):,} entries"
        return f"[{', '.join(map(_as_text, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
