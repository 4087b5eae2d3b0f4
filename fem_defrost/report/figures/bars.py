"""Bars of a whole beside its parts, such as the energy balance."""

from collections.abc import Sequence

from fem_defrost.case.keys_in_words import owner_in_words
from fem_defrost.phenomenon import Quantity
from fem_defrost.report import style
from fem_defrost.report.figures.axes import Unit, prefixed
from fem_defrost.report.figures.descriptions import Bars, BarSet
from fem_defrost.results.observers.energy import extent_unit
from fem_defrost.results.run import Run
from fem_defrost.wording import percent, watt_hours

_MOST_PHENOMENA = 12


def breakdown(whole: Quantity, parts: Sequence[Quantity]) -> Bars:
    """Draw a quantity above the parts that add up to it."""
    values = [float(each.value) for each in (whole, *parts)]
    unit = prefixed(whole.unit, max(map(abs, values)))
    if whole.unit == "J":  # Sentences and tables give energies in watt-hours too.
        unit = Unit("kWh", 3.6e6) if abs(values[0]) >= 3.6e6 else Unit("Wh", 3600.0)
    scaled = [value / unit.size for value in values]
    colours = [style.RED] + [style.BLUE] * len(parts)
    bars = BarSet("", scaled, colours, _texts_with_shares(scaled))
    names = [each.title or each.name for each in (whole, *parts)]
    return Bars(unit.name, names, [bars], f"{names[0]}, and the parts that add up to it.")


def energy_balance(run: Run) -> Bars:
    """Draw the heat that is supplied beside where it goes. In a steady case these are heat flows."""
    names, heats, colours = zip(*_energy_terms(run), strict=True)
    supplied = heats[0]
    is_timed = run.case.time is not None
    extent = extent_unit(run.model)
    unit = prefixed(("J" if is_timed else "W") + extent, max(map(abs, heats)))
    scaled = [heat / unit.size for heat in heats]

    texts = _texts_with_shares(scaled) if is_timed else [f"{heat:z.4g}" for heat in scaled]
    imbalance = run.summary["energy"]["imbalance"]
    caption = f"Each term is computed separately, and their relative imbalance is {imbalance:.1e}."
    if is_timed and supplied > 0:
        caption = f"{watt_hours(supplied)}{extent} are supplied. {caption}"
    label = "Heat over the whole run" if is_timed else "Heat flow"
    return Bars(f"{label} ({unit.name})", names, [BarSet("", scaled, colours, texts)], caption)


def _texts_with_shares(values: Sequence[float]) -> list[str]:
    """Write a whole and then its parts. These get their shares, unless one runs the other way."""
    whole, *parts = values
    if whole > 0 and all(0 <= part <= whole for part in parts):
        return [f"{whole:z.4g}", *(f"{part:z.4g} ({percent(part / whole)})" for part in parts)]
    return [f"{value:z.4g}" for value in values]


def _energy_terms(run: Run) -> list[tuple[str, float, str]]:
    """List the name, the heat and the colour of each bar, with the supplied heat first."""
    energy = run.summary["energy"]
    terms = [("Supplied", energy["supplied"], style.RED), ("Lost", energy["lost"], style.BLUE)]
    if run.case.time:
        terms.append(("Stored as warmth", energy["stored"], style.ORANGE))
        if run.case.melting:
            # Water that evaporates, runs off or is wiped takes its latent heat along, as a loss.
            name = "Latent in the water that is left" if run.case.changes_ice else "Spent on melting"
            terms.append((name, energy["latent"], style.SKY))
    passing = [(name, heat) for name, heat in run.heat.items() if heat != 0]
    if len(passing) > 2:  # two would only repeat what is supplied and lost
        for name, heat in sorted(passing, key=lambda item: -abs(item[1]))[:_MOST_PHENOMENA]:
            owner = owner_in_words(run.case, name)
            terms.append((f"From {owner}" if heat > 0 else f"To {owner}", abs(heat), style.MUTED))
    return terms
