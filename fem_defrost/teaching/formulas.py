"""The formulas beside an element's numbers, as text that reads the same in a terminal and on a page."""

from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import CellKind

MEASURES = ("1", "ℓ", "A", "V")  # by dimension
SYMBOLS = (
    "T is the temperature, f the melted fraction, K the conductance matrix, C the capacity matrix, F the "
    "load and Λ the latent heat of each ice node. k is the conductivity, d c the density times the specific "
    "heat, ε the emissivity, h a face's heat transfer coefficient and α a contact's.",
    'ℓ, A and V are an element\'s length, area and volume. I is the identity, and "ones" a matrix of ones. '
    "[N] is the jump of N across a contact. J is the Jacobian of the map from the reference cell, and w are "
    "the weights of a quadrature rule.",
    "A shell's element is a cell of the surface times a line of length Δz through the thickness, so its "
    "matrices are Kronecker products ⊗ of those of the line (Kz, Mz) and those of the cell (Ks, Ms).",
)
_AXES = "ξηζ"


def shape_functions(kind: CellKind) -> list[str]:
    """Each corner's, in the coordinates of the reference cell."""
    within, along = _AXES[: kind.simplex_axes], _AXES[kind.simplex_axes : kind.dimension]
    functions = []
    for corner in kind.reference:
        base, ends = corner[: len(within)], corner[len(within) :]
        factors = [within[base.index(1)] if any(base) else " − ".join(["1", *within])]
        factors += [axis if end else f"1 − {axis}" for axis, end in zip(along, ends, strict=True)]
        if len(factors) > 1:
            factors = [f"({factor})" if " " in factor else factor for factor in factors]
        functions.append(" ".join(factors))
    return functions


def lowered(number: int) -> str:
    return str(number).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def face_term(name: str, kind: CellKind, rule: MassRule) -> tuple[str, str]:
    """The symbol of its coefficient, and its matrix."""
    if name == "Robin":
        return "h", f"∫ h Nᵢ Nⱼ = √(hᵢ hⱼ) Mᵢⱼ, with M = {mass(kind, rule)}"
    slope = "4 ε σ Tᵢ³, the tangent to ε σ T⁴" if name == "Radiation" else "the tangent to its heat flux"
    return name[0].lower(), f"diag({name[0].lower()}ᵢ Σⱼ Mᵢⱼ), with {name[0].lower()}ᵢ = {slope}"


def mass(kind: CellKind, rule: MassRule, size: str = "") -> str:
    """∫ Nᵢ Nⱼ. "ones" is a matrix of ones."""
    size, count = size or MEASURES[kind.dimension], kind.node_count
    if kind.dimension == 0:
        return "[[1]]"
    if rule == "centroid":
        is_exact = kind.dimension < 3 or kind.is_affine
        return f"{size}/{count**2} · ones" + ("" if is_exact else ", with V by the same one-point rule")
    if not kind.is_affine:
        return (
            "diag(w det J at each corner)" if rule == "lumped" else "Σ w Nᵢ Nⱼ det J, over the Gauss points"
        )
    return f"{size}/{count} · I" if rule == "lumped" else f"{size}/{count * (count + 1)} · (I + ones)"


def stiffness(kind: CellKind, rule: MassRule, length: str = "ℓ") -> str:
    """∫ ∇Nᵢ · ∇Nⱼ"""
    if not kind.is_affine:
        points = "corners" if rule == "lumped" else "Gauss points"
        return f"Σ w ∇Nᵢ · ∇Nⱼ det J, over the {points}"
    return (
        "[[0]]",
        f"1/{length} · [[1, −1], [−1, 1]]",
        "A ∇Nᵢ · ∇Nⱼ, which off the diagonal is −cot(opposite angle)/2",
        "V ∇Nᵢ · ∇Nⱼ",
    )[kind.dimension]
