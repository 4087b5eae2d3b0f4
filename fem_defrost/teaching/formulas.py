"""The formulas beside an element's numbers. Each is written once, with LaTeX between dollar signs."""

import html
import re

import numpy as np

from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import CellKind

AXES = "ξηζ"
MEASURES = ("1", "ℓ", "A", "V")  # by dimension
JACOBIAN = r"$J = \frac{∂x}{∂ξ}$, with $x = ∑ N_i x_i$"
GRADIENTS = "$B = (∇N_0, ∇N_1, …)$, with $J^T ∇N_i = \\frac{∂N_i}{∂ξ}$"
GALERKIN = "$∫ ρ c N_i v · ∇N_j$"
UPWIND = r"$\frac{q_{ij}}{2} − g_{ij} (P \coth P − 1)$ off the diagonal, with $P = \frac{q_{ij}}{2 g_{ij}}$"
LOAD = "$F^e = ∫ h T_a N_i = M (h T_a)$, where $T_a$ is the air's temperature. It is added to $F$"
FLUX = "$F^e = ∫ g N_i = M g$, where $g$ is the given heat flux. It is added to $F$"
SOURCE = "$F^e = ∫ s N_i = M s$, where $s$ is the heat made in W/m³. It is added to $F$"
# Each is told where its first words occur in a formula or among the given values.
_SYMBOLS = {
    "": "$T$ is the temperature, and $M$ an element's $∫ N_i N_j$ by the mass rule in use. "
    "The elements' $K^e$ and $C^e$ add up to the conductance matrix $K$ and the "
    "capacity matrix $C$. $F$ is the load: the elements' $F^e$, plus any radiation, vapour and heaters. "
    "$k$ is the conductivity, $ρ c$ the density times the specific heat, and $h$ a face's heat "
    "transfer coefficient. $ℓ$, $A$ and $V$ are an element's length, area and volume.",
    "Λ": "$f$ is the melted fraction, and $Λ$ the latent heat of each ice node.",
    "[N_i]": "$α$ is a contact's heat transfer coefficient, and $[N]$ the jump of $N$ across it.",
    "ε": "$ε$ is the emissivity, and $σ$ the Stefan–Boltzmann constant.",
    "\\det": "$J$ is the Jacobian of the map from the reference cell, and $w$ a quadrature point's weight.",
    "⊗": "A shell's element is a cell of the surface times a line of length $Δz$ through the thickness, so "
    "its matrices are Kronecker products $⊗$ of the line's ($K_z$, $M_z$) and the cell's ($K_s$, $M_s$).",
    "v ·": "$v$ is the velocity, and Pe the cell Péclet number $\\frac{ρ c |v| ℓ}{2 k}$. Between two nodes, "
    "$g_{ij} = −K_{ij}$ is the conductance and $q_{ij} = \\frac{g_{ij}}{k} ρ c v · (x_j − x_i)$ the flow. "
    "Cells share the upwinding of an edge, and each row of their matrices adds up to 0. A quadratic cell is "
    "Galerkin's up to Pe = 1, and from Pe = 2 on acts as the linear cells between its nodes.",
}
_SLOPES = {
    "Radiation": "$= 4 ε σ T_i^3$, the tangent to $ε σ T^4$",
    "Radiation, as a coefficient": "$= ε σ (T_s^2 + T_i^2) (T_s + T_i)$, for surroundings at $T_s$",
}
_LOWERED = str.maketrans("0123456789aijs", "₀₁₂₃₄₅₆₇₈₉ₐᵢⱼₛ")
_RAISED = str.maketrans("234enT", "²³⁴ᵉⁿᵀ")


def symbols(formulas: str) -> list[str]:
    return [text for mark, text in _SYMBOLS.items() if mark in formulas]


def plain(text: str) -> str:
    """For a terminal."""
    text = re.sub(r"_\{(\w+)\}|_(\w)", lambda found: (found[1] or found[2]).translate(_LOWERED), text)
    text = re.sub(r"\^(\w)", lambda found: found[1].translate(_RAISED), text)
    text = re.sub(r"\\sqrt\{(.*?)\}", r"√(\1)", text)
    text = re.sub(r"\\frac\{(.*?)\}\{(.*?)\}", _quotient, text)
    text = re.sub(r"\\begin\{pmatrix\}(.*?)\\end\{pmatrix\}", r"[[\1]]", text).replace("\\\\", "], [")
    return re.sub(r"\\operatorname\{(\w+)\}|[$\\]", r"\1", text.replace("&", ", "))


def typeset(text: str) -> str:
    """As HTML with MathML, which a browser sets with nothing fetched."""
    from latex2mathml.converter import convert

    commands = str.maketrans({"∫": r"\int ", "∑": r"\sum ", "−": "-", "·": r"\cdot ", "⊗": r"\otimes "})
    commands |= str.maketrans({"≈": r"\approx ", "∇": r"\mathrm{∇}", "Δ": r"\mathrm{Δ}"})
    return "".join(
        convert(rf"\displaystyle {part.translate(commands)}") if index % 2 else html.escape(part)
        for index, part in enumerate(text.split("$"))
    )


def shape_functions(kind: CellKind, is_shell: bool = False) -> list[str]:
    """Each node's, in the coordinates of the reference cell. A shell has them at its two levels."""
    within, along = AXES[: kind.simplex_axes], AXES[kind.simplex_axes : kind.dimension]
    coordinates = [" − ".join(["1", *within]), *within, *(each for at in along for each in (f"1 − {at}", at))]
    functions = []
    for own in kind.barycentric(np.array(kind.reference)):
        base, further = (
            [(name, value) for name, value in zip(coordinates[part], own[part], strict=True) if value]
            for part in (slice(len(within) + 1), slice(len(within) + 1, None))
        )
        if not kind.has_bubble:
            functions.append(_lagrange(base + further, kind.order))
            continue
        bubble = _product(coordinates[:3])
        plane = f"27 {bubble}" if len(base) == 3 else _lagrange(base, 2)
        plane += (f" + 3 {bubble}", f" − 12 {bubble}", "")[len(base) - 1]
        functions.append(f"({plane}) {_lagrange(further, 2)}" if further else plane)
    if not is_shell:
        return functions
    depth = AXES[kind.dimension]
    return [_product([each, end]) for end in (f"1 − {depth}", depth) for each in functions]


def mass(kind: CellKind, rule: MassRule, size: str = "") -> str:
    """∫ Nᵢ Nⱼ, to stand between dollar signs."""
    size, count = size or MEASURES[kind.dimension], kind.node_count
    if kind.dimension == 0:
        return "1"
    if not kind.is_affine:
        diagonal = r"w_i \det J_i" if kind.has_nodal_rule else rf"\frac{{{size} M_{{ii}}}}{{∑ M_{{jj}}}}"
        lumped = rf"\operatorname{{diag}}({diagonal})"
        return {
            "lumped": lumped,
            "centroid": rf"(\frac{{8}}{{9}} \frac{{w \det J}}{{{count**2}}} + \frac{{1}}{{9}} {lumped})",
            "consistent": r"∑ w N_i N_j \det J",
        }[rule]
    ones, identity = np.ones((count, count), int), np.eye(count, dtype=int)
    entries = {"lumped": identity, "centroid": ones, "consistent": identity + ones}[rule]
    return rf"\frac{{{size}}}{{{entries.sum()}}} {_matrix(entries)}"


def stiffness(kind: CellKind, length: str = "ℓ") -> str:
    """∫ ∇Nᵢ · ∇Nⱼ, to stand between dollar signs."""
    if not kind.is_affine:
        return r"∑ w B^T B \det J"
    if kind.dimension == 1:
        return rf"\frac{{1}}{{{length}}} {_matrix(np.array([[1, -1], [-1, 1]]))}"
    return f"{MEASURES[kind.dimension]} B^T B"


def stiffness_remark(kind: CellKind, is_nodal: bool) -> str:
    if not kind.is_affine:
        return f", over the {'nodes' if is_nodal else 'Gauss points'}"
    if kind.dimension == 2:
        return r". Off the diagonal that is $−\frac{k}{2} \cot$ of the angle opposite"
    return ""


def contact(kind: CellKind, rule: MassRule) -> str:
    jumps = r"\begin{pmatrix}M&−M\\−M&M\end{pmatrix}"
    return f"$K^e = ∫ α [N_i] [N_j] = α {jumps}$, with $M = {mass(kind, rule)}$"


def face_term(name: str, kind: CellKind, rule: MassRule) -> tuple[str, str]:
    """The symbol of its coefficient, and its matrix."""
    if name == "Robin":
        return "h", rf"$K^e = ∫ h N_i N_j = \sqrt{{h_i h_j}} M_{{ij}}$, with $M = {mass(kind, rule)}$"
    symbol = name[0].lower()
    slope = _SLOPES.get(name, "the slope of its heat flux")
    return symbol, rf"$K^e = \operatorname{{diag}}({symbol}_i ∫ N_i)$, with ${symbol}_i$ {slope}"


def _lagrange(coordinates: list[tuple[str, float]], order: int) -> str:
    """From the barycentric coordinates that are not 0 at a node, and their values there."""
    factors, scale = [], 1
    for name, value in coordinates:
        factors.append(name)
        scale *= 1 if value == 1 else 2
        if order == 2 and value == 1:
            factors.append(name.replace("− ", "− 2 ") if " " in name else f"2 {name} − 1")
    return _product([str(scale), *factors])


def _product(factors: list[str]) -> str:
    kept = [factor for factor in factors if factor != "1"] or ["1"]
    is_sum = [len(kept) > 1 and re.search("[+−]", re.sub(r"\(.*?\)", "", factor)) for factor in kept]
    return " ".join(f"({factor})" if own else factor for factor, own in zip(kept, is_sum, strict=True))


def _quotient(fraction: re.Match[str]) -> str:
    return "/".join(f"({part})" if " " in part else part for part in fraction.groups())


def _matrix(entries: np.ndarray) -> str:
    rows = r"\\".join("&".join(map(str, row)) for row in entries.tolist()).replace("-", "−")
    return rf"\begin{{pmatrix}}{rows}\end{{pmatrix}}"
