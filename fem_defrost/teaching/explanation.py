"""`explain`: a case is made small enough to read, and its elements and one of its steps are gathered."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import UserMesh
from fem_defrost.errors import InputError, blaming, collecting_warnings, unknown
from fem_defrost.model import Model, prepare
from fem_defrost.physics.flow import FlowAlongCharacteristics
from fem_defrost.physics.nonlinear_material import VaryingCapacity
from fem_defrost.report.document import Document
from fem_defrost.report.presentable import Presentable
from fem_defrost.teaching.assembly_and_step import AssemblyAndStep
from fem_defrost.teaching.catalogue import Catalogue, GlobalMatrix, Pattern
from fem_defrost.teaching.document import explain_document
from fem_defrost.teaching.element_matrices import Batches
from fem_defrost.teaching.local_matrix import per_kelvin
from fem_defrost.teaching.newton_trace import Trace, telling_step, told
from fem_defrost.teaching.node_labels import in_file_order
from fem_defrost.teaching.readable_mesh import READABLE_NODES, coarsened, shown_nodes
from fem_defrost.teaching.shown_model import heat_left_out, shown_model
from fem_defrost.teaching.solved_system import Dirichlet, solved_system

MOST_NODES = 200_000
_WHOLE_NODES = 3 * READABLE_NODES // 2  # the coarse mesh's count is only an estimate
_PATCH_NODES = 30


class Explanation(AssemblyAndStep, Presentable):
    """What `explain` finds. Print it or save it, or take a matrix of its `element`, or its `summary`."""

    def document(self) -> Document:
        return explain_document(self)

    def lines(self) -> Iterator[str]:
        """Yield the lines that printing it gives."""
        yield from repr(self).splitlines()


def explain(
    case: Case,
    element: int | None = None,
    time: float | None = None,
    keep_mesh: bool = False,
    dirichlet: Dirichlet = "elimination",
) -> Explanation:
    """Show the matrices of one element, their assembly, and how one time step is solved.

    Args:
        case: The case to explain.
        element: The element's number. By default it is the first, or on a mesh that is too fine to show
            whole, one where ice melts in the step.
        time: The start of the step, in seconds. By default it is the step in which melting starts.
        keep_mesh: Whether to keep the case's own mesh, in place of a coarser one.
        dirichlet: How the system that is shown fixes temperatures: by "elimination" or by "springs".
    """
    if dirichlet not in get_args(Dirichlet):
        raise InputError(unknown("method", dirichlet, get_args(Dirichlet), always_list=True), "--dirichlet")
    model, labels, notes = _readable_model(case, keep_mesh)
    size = len(model.system)
    warnings = list(model.warnings)
    with blaming(case.source), collecting_warnings(warnings):
        shown_form = shown_model(model)
        if element is not None:  # a wrong number should show before any step is taken
            Catalogue(Batches(shown_form, 0.0, model.temperature), labels).check(element)
        trace = telling_step(model, time)
        now = trace.after.time
        temperature = trace.after.temperature
        catalogue = Catalogue(Batches(shown_form, now, temperature, trace.after.unknowns), labels)
        conductance, load = shown_form.system.linearised(now, temperature, trace.after.unknowns)
    if element is None:
        element = _melting_element(model, trace, catalogue) if size > _WHOLE_NODES else 0
    shown, numbers = catalogue.around(element, _PATCH_NODES if size > _WHOLE_NODES else size)
    notes += [catalogue.ranges(), *_notes(model, element, len(shown), now)]
    assembled = {"K": (conductance, "W"), "C": (model.system.capacity, "J")}
    system = None
    if len(shown) == size:
        further_heat = heat_left_out(model, trace.after)
        system = solved_system(shown_form, trace, further_heat, dirichlet, catalogue[element].nodes)
    return Explanation(
        title=case.title or (case.source.name if case.source else "Case"),
        notes=notes,
        unknowns=size,
        element_count=len(catalogue),
        element=catalogue[element],
        robin=catalogue.nearest("robin", element),
        contact=catalogue.nearest("contact", element),
        elements=[catalogue[int(number)] for number in numbers],
        nodes=shown_nodes(model, shown, labels),
        matrices={
            name: GlobalMatrix.of(matrix, per_kelvin(model, unit), shown)
            for name, (matrix, unit) in assembled.items()
        },
        load=load[shown].tolist(),
        mismatch=max(catalogue.mismatch(name, matrix) for name, (matrix, _) in assembled.items()),
        pattern=Pattern.of(conductance, labels),
        step=told(model, trace, shown, labels),
        warnings=warnings,
        flux=catalogue.nearest("flux", element),
        system=system,
    )


def _notes(model: Model, element: int, shown_nodes: int, time: float) -> Iterator[str]:
    """Say how what is shown differs from what the reader may expect."""
    size = len(model.system)
    if not model.schedule:
        yield "A steady problem stores no heat, so the mass matrices are shown only for comparison."
    if shown_nodes < size:
        yield (
            f"{size:,} nodes are too many to read, so only {shown_nodes} around element {element} are shown. "
            "Elements beyond them add to the entries at their rim. --element moves the patch. "
            f"The solved system is shown for a mesh of up to {_WHOLE_NODES} nodes."
        )
    if model.schedule or not model.system.is_linear:
        when = f"the end of the step shown, {time:.6g} s" if model.schedule else "the steady state"
        yield f"Values that change with time or temperature are those of {when}."
    if model.system.cover:
        yield "K and C are those of the ice at the start. The step takes what has come or gone since."
    if model.system.owner_of_unknowns is not None:
        yield "The heater and the cabin are solved beside these matrices, and give F its air."
    if model.panes:
        yield "This is the main pane. Each further pane has matrices of its own, made in the same way."
    if any(isinstance(each, FlowAlongCharacteristics) for each in model.system.phenomena):
        yield (
            "The flow adds nothing to K: the step takes each node's old temperature at the foot of its "
            "characteristic. That adds the heat R to the system that is solved."
        )
    if any(isinstance(each, VaryingCapacity) for each in model.system.phenomena):
        yield "C has the specific heat of 0 °C. The rest of c(T) adds the heat R to the solved system."
    if model.case.stress:
        yield "These are the matrices of heat. [stress] has its own: lesson 7 derives those of a beam."
    if model.case.dynamics:
        yield "[dynamics] takes the matrices of [stress], and they are not shown."


def _readable_model(case: Case, keep_mesh: bool) -> tuple[Model, list[str], list[str]]:
    """Return the model, the label of each of its nodes, and notes on its mesh."""
    # What only watches a run has no part in the assembly, and might miss a coarse mesh. A thermostat acts.
    sensors = {heater.thermostat.probe for heater in case.heaters if heater.thermostat}
    probes = [{"name": probe.name, "at": list(probe.at)} for probe in case.probes if probe.name in sensors]
    case = case.with_values({"probes": probes or None, "zones": None, "regulation": None})
    note = ""
    own_size = case.numerics.size
    if not keep_mesh:
        with blaming(case.source):
            case, note = coarsened(case)
    if isinstance(case.geometry, UserMesh):
        warnings: list[str] = []
        with blaming(case.source), collecting_warnings(warnings):
            body, labels, note = in_file_order(case, case.geometry)
        model = prepare(case, domain=body)
        model = replace(model, warnings=warnings + model.warnings)
    else:
        model = prepare(case)
        labels = [str(node) for node in range(len(model.system))]
    if (size := len(model.system)) > MOST_NODES:
        mend = "Leave out --keep-mesh." if keep_mesh and case.is_layered else "Give a coarser mesh file."
        problem = f"the mesh has {size:,} nodes, and explain takes at most {MOST_NODES:,}. {mend}"
        raise InputError(problem, "geometry", case.source)
    if case.numerics.size != own_size:  # the note speaks for this mesh, which the user didn't choose
        model.warnings[:] = [text for text in model.warnings if not text.startswith("With numerics.size")]
    return model, labels, [note] if note else []


def _melting_element(model: Model, trace: Trace, catalogue: Catalogue) -> int:
    changes = np.abs(trace.after.melted - trace.before.melted)
    if not changes.any():
        return 0
    return catalogue.first_at(np.arange(len(model.system))[model.system.ice.nodes][changes.argmax()])
