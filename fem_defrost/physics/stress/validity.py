"""Warnings for where a thin, linear shell with bonded layers is no longer a good model."""

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import warn
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.stress.facets import Facets
from fem_defrost.physics.stress.fibres import Fibres, part_in_words, plies_of
from fem_defrost.physics.stress.glass import Glass

_LEAST_MODULUS = 1e7  # Pa. If the stiffest part has less, its number is likely one in MPa or GPa.
_THIN = 0.1  # the thickness over the span, and likewise the length over which an interlayer takes up shear
_LEAST_BUCKLING_FACTOR = 2
_MOST_SAG = 0.003  # over the thickness. On windshields, the stress was then some 3 % off.


def warn_of_input(glass: Glass) -> None:
    """Warn of all that can be told before the run."""
    table = glass.table
    if table.bond_stiffness and table.support != "bonded":
        warn(f'stress.bond_stiffness has no effect, since the support is "{table.support}" and not "bonded".')
    key, stiffest = list(glass.fibres.materials.items())[glass.fibres.stiffest_first[0]]
    modulus = stiffest.young_modulus or 0
    if modulus < _LEAST_MODULUS:
        warn(f'{key}.young_modulus is only {modulus:g} Pa. A bare number is in Pa: write "70 GPa" for glass.')
    if glass.surface is None:
        return
    span = glass.surface.area ** (1 / glass.surface.dimension)
    if _thickness(glass) > _THIN * span:
        warn("The glass is thicker than a tenth of its span, and the stress model is for thin glass.")
    _warn_of_interlayers(glass.fibres, span)
    if glass.surface.dimension == 2:
        _warn_of_facets(glass.surface, _thickness(glass))


def _warn_of_facets(surface: Surface, thickness: float) -> None:
    """A membrane force bends a shell that is kinked, as it would not bend a smooth one."""
    if Facets(surface.sites.positions, surface.simplices).sag() > _MOST_SAG * thickness:
        remedy = "Export the surface with smaller facets, or lower" if surface.is_imported else "Lower"
        warn(
            "The flat facets of the glass are coarse for its curvature and thickness, so its stress may be "
            f"off by several per cent or more. {remedy} numerics.size."
        )


def _warn_of_interlayers(fibres: Fibres, span: float) -> None:
    """Warn where the plies slide on each other over a long way.

    A layer of thickness h and shear modulus G joins sheets of the stiffnesses S₁ and S₂, each the sum of E h.
    They slide over the shear-lag length  √((h / G) / (1/S₁ + 1/S₂)).
    """
    plies = plies_of(fibres.materials)
    thicknesses = np.bincount(fibres.parts[:, 0], fibres.thicknesses)
    stiffnesses = thicknesses * [part.young_modulus or 0 for part in fibres.materials.values()]
    for index, (key, part) in list(enumerate(fibres.materials.items()))[1:-1]:
        shear_modulus = (part.young_modulus or 0) / (2 * (1 + (part.poisson_ratio or 0)))
        compliance = 1 / stiffnesses[:index].sum() + 1 / stiffnesses[index + 1 :].sum()
        lag = np.sqrt(thicknesses[index] / shear_modulus / compliance)
        if key not in plies and lag > _THIN * span:
            warn(
                f"{part_in_words(key).capitalize()} is so soft that the plies slide over about {lag:.2g} m. "
                "The stress model bonds them, so it makes the laminate too stiff, and its bending stress "
                "and frequencies are off."
            )


def warn_of_buckling(factor: float | None) -> None:
    if factor is not None and factor < _LEAST_BUCKLING_FACTOR:
        warn(
            f"The glass would buckle at about {factor:.2g} times the temperature changes of this run. "
            "The linear stress model leaves out the bending that grows toward that point and beyond it."
        )


def warn_of_deflection(glass: Glass, deflection: float) -> None:
    """A free beam can bend far without stretching. Nothing else can."""
    stretches = glass.surface and (glass.surface.dimension == 2 or glass.table.support != "free")
    if stretches and deflection > _thickness(glass):
        warn(
            f"The glass deflects by {1000 * deflection:.3g} mm, which is more than its thickness. "
            "The stress model is linear, and is only a rough guide there."
        )


def warn_of_corners(glass: Glass, places: list[int]) -> None:
    if glass.assembled.is_singular[places].any():
        warn(
            "A peak of stress lies at a sharp corner, or at the end of a joint or support. "
            "Elastic stress is singular there, so it grows as the mesh is refined. "
            "Round the corner, or read a probe nearby."
        )


def stresses_and_strengths(fibres: Fibres, highest: FloatArray) -> dict[str, tuple[float, float]]:
    """Return both, in Pa, for each part that has a strength. `highest` holds each fibre's highest stress."""
    return {
        key: (float(highest.max(where=fibres.parts == index, initial=0)), part.strength)
        for index, (key, part) in enumerate(fibres.materials.items())
        if part.strength
    }


def warn_of_breaking(fibres: Fibres, highest: FloatArray) -> None:
    for key, (stress, strength) in stresses_and_strengths(fibres, highest).items():
        if stress > strength:
            warn(
                f"The stress in {part_in_words(key)} reaches {stress / 1e6:.3g} MPa, "
                f"which is above its strength of {strength / 1e6:.3g} MPa."
            )


def _thickness(glass: Glass) -> float:
    return float(glass.fibres.thicknesses.sum())
