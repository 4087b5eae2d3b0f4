"""The solved system as sections of the document: its equations, its solution and its energy."""

import re
from collections.abc import Iterator

from fem_defrost.report.document import PageOnly, Section, Table, TerminalText
from fem_defrost.teaching import formulas, text
from fem_defrost.teaching.assembly_and_step import AssemblyAndStep
from fem_defrost.teaching.page_blocks import with_formulas
from fem_defrost.teaching.solved_system import SPRING, SolvedSystem

_PRINTED_EQUATIONS = 25  # of a larger system, the terminal shows those of one element
_AGREEMENT = 0.01  # K. The solver's own iteration stops well within this.


def system_sections(found: AssemblyAndStep) -> Iterator[Section]:
    system = found.system
    if system is None:
        return
    introduction = f"The system is $A T = b$, with {system.latex}. "
    if len(found.step.iterations) > 1 or "Λ" in system.latex:
        introduction += "Whatever depends on $T$ has the value that the last iteration has found. "
    introduction += _how_it_is_fixed(found, system)
    equations = {node: _equation(found, system, row) for row, node in enumerate(system.nodes)}
    printed = system.nodes
    lines = list(text.prose(formulas.plain(introduction)))
    if len(printed) > _PRINTED_EQUATIONS:
        printed = [node for node in found.element.nodes if node in equations]
        lines.append(f"These are the equations of element {found.element.number}. The page has the others.")
    lines += text.equations([(found.nodes.label(node), equations[node]) for node in printed])
    table = Table(["Node", "Equation"], [[found.nodes.label(node), equations[node]] for node in equations])
    yield Section(
        "The system that is solved",
        [TerminalText(lines), PageOnly(lambda: [with_formulas(introduction), table])],
    )
    outcome = [_agreement(system), *_reactions(found, system), *_energy(found, system)]
    yield Section(
        "Its solution and its energy",
        [
            TerminalText(list(text.prose(*map(formulas.plain, outcome)))),
            PageOnly(lambda: [with_formulas(paragraph) for paragraph in outcome]),
        ],
    )


def _how_it_is_fixed(found: AssemblyAndStep, system: SolvedSystem) -> str:
    if not found.nodes.held:
        return "No temperature is fixed, so every node has its equation."
    if system.dirichlet == "springs":
        return (
            f"Springs fix the temperatures: at each such node $A_{{ii}}$ is multiplied by {SPRING:g}, and "
            "$b_i$ becomes that entry times the given temperature. The rest of the row then hardly counts."
        )
    return (
        "The fixed temperatures are eliminated: their rows are dropped, and their columns go to the right "
        f"side, where they follow $b_i$. That leaves {len(system.nodes)} of {found.unknowns} equations. "
        "--dirichlet springs shows the other way."
    )


def _equation(found: AssemblyAndStep, system: SolvedSystem, row: int) -> str:
    """Write a row out, such as "−T[2] + 4 T[5] − T[6] − T[9] = 0.125 + 0.25"."""
    terms = []
    for node, entry in zip(system.nodes, system.matrix[row], strict=True):
        if entry:
            factor = f"{abs(entry):.5g} " if f"{abs(entry):.5g}" != "1" else ""
            terms.append(f"{'−' if entry < 0 else '+'} {factor}T[{found.nodes.label(node)}]")
    left = re.sub("^− ", "−", " ".join(terms).removeprefix("+ "))
    moved = system.right_side[row] - system.given_side[row]
    if moved and system.dirichlet == "elimination":
        return f"{left} = {_number(system.given_side[row])} {'−' if moved < 0 else '+'} {abs(moved):.5g}"
    return f"{left} = {_number(system.right_side[row])}"


def _agreement(system: SolvedSystem) -> str:
    if system.difference <= _AGREEMENT:
        return f"Solved directly, it gives the solver's temperatures to within {system.difference:.1g} K."
    return (
        f"Solved directly, it misses the solver's temperatures by up to {system.difference:.2g} K, since the "
        "step has terms that are not shown, such as of ice that comes or goes, or a heater that has switched."
    )


def _reactions(found: AssemblyAndStep, system: SolvedSystem) -> Iterator[str]:
    if system.reactions:
        yield (
            "At the fixed nodes, $A T − b$ is the heat that must enter to hold them. It adds up to "
            f"{_number(sum(system.reactions))} {found.load_unit}."
        )


def _energy(found: AssemblyAndStep, system: SolvedSystem) -> Iterator[str]:
    if system.varied_node is None:
        return
    if system.energy is None:
        yield "$A$ is not symmetric and positive definite, as with a flow, so no energy is least here."
        return
    colder, warmer = (energy - system.energy for energy in system.varied_energies)
    yield (
        "Of all temperatures that have the fixed values, these make the energy "
        "$Π = ½ T^T A T − b^T T$ least, at "
        f"{_number(system.energy)} {found.load_unit.replace('W', 'W K')}, summed over all nodes, the fixed "
        f"ones too. It rises by {colder:.5g} if "
        f"node {found.nodes.label(system.varied_node)} is made 1 K colder, and by {warmer:.5g} if 1 K "
        "warmer. That is $A_{ii}/2$ either way, since the slope $A T − b$ is 0 at a free node."
    )


def _number(value: float) -> str:
    return f"{value:.5g}".replace("-", "−")
