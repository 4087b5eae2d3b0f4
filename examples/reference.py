"""The whole method in one file: ice melts on glass that a jet of warm air heats from below.

    python reference.py [--yosida]

It takes a few seconds, and writes defrost.vtu for ParaView. It uses nothing of fem-defrost,
which on the same mesh and steps gives the same temperatures.

             cold air
    +--------------------------+
    |           ice            |
    +==========================+  y = 0, the contact
    |          glass           |
    +--------------------------+
      ^ ^ ^ ^  ^  ^   ^    ^      warm air, whose jet fades along x

The model. The temperature T, and in the ice the melted fraction f = (s + 1)/2, obey

    d c ∂T/∂t + d L ∂f/∂t − div(k ∇T) = 0,          ρ ∂s/∂t + ∂I(s) ∋ (T − Tm)/Tm.

The first is the balance of heat. The second says that ice melts where it is warmer than Tm, and
the subdifferential ∂I keeps the phase s between −1 (ice) and 1 (water). An open face takes in
h (T_air − T), the flux α (T_glass − T_ice) crosses the contact, and the two ends are insulated.

The method. Linear triangles turn the balance into  C dT/dt + Λ df/dt + K T = F,  and implicit
Euler turns that into one equation for each step:

    C (T − Tⁿ)/Δt + Λ (f(T) − fⁿ)/Δt + K T − F = 0.

The phase law gives f(T) node by node. It has two kinks, so Newton's method is a semismooth one.
At ρ = 0 it would be a jump, for which the package holds each melting node at Tm instead.
"""

import argparse
from dataclasses import dataclass

import meshio
import numpy as np
import pygmsh
import skfem
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve
from skfem.helpers import dot, grad


@dataclass
class Material:
    conductivity: float  # k, in W/(m K)
    density: float  # d, in kg/m³
    specific_heat: float  # c, in J/(kg K)
    latent_heat: float = 0.0  # L, in J/kg


ICE = Material(conductivity=2.2, density=917, specific_heat=2050, latent_heat=333_600)
GLASS = Material(conductivity=1.0, density=2500, specific_heat=750)

LENGTH = 0.06  # m
ICE_THICKNESS = 0.001  # m
GLASS_THICKNESS = 0.004  # m
CELL_SIZE = 0.0005  # m
OUTSIDE_TEMPERATURE = -10.0  # °C, at which the ice and the glass also start
CABIN_TEMPERATURE = 50.0  # °C
OUTSIDE_HTC = 10.0  # h, in W/(m² K)
CONTACT_HTC = 2000.0  # α, in W/(m² K)

MELTING_POINT = 273.15  # Tm, in K. All other temperatures are in °C, and so equal T − Tm.
RELAXATION_TIME = 0.001  # ρ, in s
PENALTY = 100.0  # Yosida's ε
TIME_STEP = 5.0  # Δt, in s
STEP_COUNT = 30


def cabin_htc(x):
    """The jet's h, in W/(m² K), falls from 110 at the vent to 20 at the far end."""
    return 110 - 1500 * x


# 1. The mesh. The ice and the glass each get their own, so that T can jump at the contact.


def mesh_layer(bottom, top):
    """Mesh the rectangle between two heights with triangles."""
    with pygmsh.geo.Geometry() as geometry:
        geometry.add_rectangle(0, LENGTH, bottom, top, z=0, mesh_size=CELL_SIZE)
        mesh = geometry.generate_mesh()
    return skfem.MeshTri(mesh.points[:, :2].T.copy(), mesh.cells_dict["triangle"].T.copy(), sort_t=False)


# 2. The matrices. All but conduction are lumped: each node stands for its share of an area or a
# length, which makes them diagonal, and lets each node melt by itself.


@skfem.BilinearForm
def stiffness(u, v, _):
    """∫ ∇u · ∇v"""
    return dot(grad(u), grad(v))


@skfem.LinearForm
def share(v, _):
    """∫ v"""
    return 1.0 * v


def assemble_layer(mesh, material):
    """Return a layer's conduction matrix, and the heat capacity and latent heat of each node."""
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    conduction = material.conductivity * stiffness.assemble(basis)
    mass = material.density * share.assemble(basis)
    return conduction, material.specific_heat * mass, material.latent_heat * mass


def face(mesh, height):
    """Return the nodes at a height, in order of x, and the length of face that belongs to each."""
    facets = mesh.facets_satisfying(lambda x: np.isclose(x[1], height), boundaries_only=True)
    lengths = share.assemble(skfem.FacetBasis(mesh, skfem.ElementTriP1(), facets=facets))
    nodes = np.unique(mesh.facets[:, facets])
    nodes = nodes[np.argsort(mesh.p[0, nodes])]
    return nodes, lengths[nodes]


@dataclass
class System:
    """C dT/dt + Λ df/dt + K T = F, for a metre of depth. The ice's nodes come first."""

    capacity: np.ndarray  # the diagonal of C, in J/K
    latent: np.ndarray  # the diagonal of Λ, in J; it is 0 in the glass
    conductance: sparse.csr_array  # K, in W/K
    load: np.ndarray  # F, in W


def assemble(ice, glass):
    """Assemble both layers, and add the Robin conditions of the open faces and of the contact."""
    ice_conduction, ice_capacity, ice_latent = assemble_layer(ice, ICE)
    glass_conduction, glass_capacity, glass_latent = assemble_layer(glass, GLASS)
    conduction = sparse.block_diag([ice_conduction, glass_conduction])
    size = ice.nvertices + glass.nvertices

    # The flux h (T_air − T) adds h to the diagonal of K, and h T_air to F.
    transfer = np.zeros(size)
    load = np.zeros(size)
    outside, lengths = face(ice, ICE_THICKNESS)
    transfer[outside] = OUTSIDE_HTC * lengths
    load[outside] = transfer[outside] * OUTSIDE_TEMPERATURE
    nodes, lengths = face(glass, -GLASS_THICKNESS)
    cabin = ice.nvertices + nodes
    transfer[cabin] = cabin_htc(glass.p[0, nodes]) * lengths
    load[cabin] = transfer[cabin] * CABIN_TEMPERATURE

    # The contact adds ∫ α [u] [v], where the jump [u] is u in the ice less u in the glass.
    ice_side, lengths = face(ice, 0)
    glass_side, _ = face(glass, 0)
    assert np.allclose(ice.p[:, ice_side], glass.p[:, glass_side]), "the nodes must come in pairs"
    identity = sparse.eye_array(size, format="csr")
    jump = identity[ice_side] - identity[ice.nvertices + glass_side]
    contact = jump.T @ sparse.diags_array(CONTACT_HTC * lengths) @ jump

    return System(
        capacity=np.concatenate([ice_capacity, glass_capacity]),
        latent=np.concatenate([ice_latent, glass_latent]),
        conductance=sparse.csr_array(conduction + sparse.diags_array(transfer) + contact),
        load=load,
    )


# 3. The phase laws. Without ∂I, one step would give f = fⁿ + (T − Tm)/WIDTH. Each law returns
# the new f and its slope df/dT. At a kink, the slope of either side will do.

WIDTH = 2 * RELAXATION_TIME * MELTING_POINT / TIME_STEP  # K


def resolvent(temperature, old_melted):
    """Solve the inclusion exactly. The resolvent of ∂I is the projection onto [0, 1]."""
    unconstrained = old_melted + temperature / WIDTH
    melted = np.clip(unconstrained, 0, 1)
    return melted, np.where(melted == unconstrained, 1 / WIDTH, 0)


def yosida(temperature, old_melted):
    """Replace ∂I by the penalty ε (s − clip(s, −1, 1)), which lets f leave [0, 1] a little."""
    unconstrained = old_melted + temperature / WIDTH
    projected, slope = resolvent(temperature, old_melted)
    leak = WIDTH / (WIDTH + 2 * PENALTY * MELTING_POINT)
    return (1 - leak) * projected + leak * unconstrained, (1 - leak) * slope + leak / WIDTH


# 4. One step, by semismooth Newton.


def solve_step(system, law, old_temperature, old_melted):
    """Return T and f after one step of implicit Euler."""

    def residual(temperature):
        melted, _ = law(temperature, old_melted)
        stored = system.capacity * (temperature - old_temperature) + system.latent * (melted - old_melted)
        return stored / TIME_STEP + system.conductance @ temperature - system.load

    temperature = old_temperature
    for _ in range(100):
        melted, slope = law(temperature, old_melted)
        storage = sparse.diags_array(system.capacity + system.latent * slope)
        jacobian = storage / TIME_STEP + system.conductance
        change = spsolve(jacobian.tocsc(), -residual(temperature))
        if np.abs(change).max() < 1e-9:
            return temperature, melted
        temperature = temperature + line_search(residual, temperature, change) * change
    raise RuntimeError("Newton's method has not converged.")


def line_search(residual, temperature, change):
    """Return the share of Newton's change to take. Whole changes can jump across the kinks for ever.

    The residual is the gradient of a convex energy, so we go only as far as that energy falls.
    """

    def energy_slope(length):
        return residual(temperature + length * change) @ change

    return 1.0 if energy_slope(1) <= 0 else brentq(energy_slope, 0, 1)


# 5. The time loop and the output.


def write_vtu(path, ice, glass, temperature, melted):
    x, y = np.hstack([ice.p, glass.p])
    triangles = np.hstack([ice.t, ice.nvertices + glass.t]).T
    fields = {"temperature": temperature, "melted": melted}
    meshio.write(path, meshio.Mesh(np.column_stack([x, y, 0 * x]), {"triangle": triangles}, fields))


def run(law):
    ice = mesh_layer(0, ICE_THICKNESS)
    glass = mesh_layer(-GLASS_THICKNESS, 0)
    system = assemble(ice, glass)
    temperature = np.full(len(system.load), OUTSIDE_TEMPERATURE)
    melted = np.zeros(len(system.load))
    for step in range(1, STEP_COUNT + 1):
        temperature, melted = solve_step(system, law, temperature, melted)
        if step % 6 == 0:
            melted_share = np.average(melted.clip(0, 1), weights=system.latent)
            print(f"After {step * TIME_STEP:3.0f} s, {100 * melted_share:4.1f} % of the ice has melted.")
    write_vtu("defrost.vtu", ice, glass, temperature, np.where(system.latent > 0, melted, 0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--yosida", action="store_true", help="use Yosida's law in place of the resolvent")
    run(yosida if parser.parse_args().yosida else resolvent)
