# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 7. From a beam element to a cracked windshield
#
# Hotter air clears the ice sooner, so why not use a heat gun? Because warm glass grows, cold glass holds it
# back, and glass is weak in tension. You will build the element that bends, and warm it.
# Then fem-defrost does the same on a whole windshield.
#
# ## Derivation
#
# Take a strip of glass, a metre wide and $t$ thick, with $z$ measured from its middle plane. When it
# deflects by $w(x)$, its cross-sections stay plane, so the fibre at $z$ is strained by $-z w''$. Warming by
# $\theta$ would strain it by $\alpha \theta$ without any force. Only the difference causes stress:
#
# $$
# \sigma = E \, (-z w'' - \alpha \theta).
# $$
#
# Let the face at $z = t/2$ be warmer than the other by $\Delta T$, so that $\theta = \Delta T \, z / t$.
# The stresses then add up to the bending moment
#
# $$
# M = \int \sigma z \, dz = -D \, (w'' + \kappa), \qquad D = \frac{E t^3}{12},
# \qquad \kappa = \frac{\alpha \, \Delta T}{t}.
# $$
#
# With no load on it, the strip is at rest when $M'' = 0$. As in lesson 1, multiply by a
# test function $v$ and integrate by parts, but now twice. At an end, either $v'$ is held at zero or $M$ is
# zero, and likewise $v$ or $M'$. So no bracket is left:
#
# $$
# \int D \, w'' v'' \, dx = -\int D \, \kappa \, v'' \, dx.
# $$
#
# A broken line won't do here, since its second derivative is infinite at each kink. The slope must be
# continuous too. So each node gets two unknowns, $w$ and $w'$, and the four at the ends of an element fix
# one cubic. This is **Hermite's element**. With $s$ from 0 to 1 along its length $\ell$, the shape
# functions are
#
# $$
# 1 - 3s^2 + 2s^3, \qquad \ell \, (s - 2s^2 + s^3), \qquad 3s^2 - 2s^3, \qquad \ell \, (s^3 - s^2).
# $$
#
# ## Program
#
# NumPy integrates polynomials exactly. Each derivative by $x$ brings a factor $1/\ell$, and $dx = \ell ds$.

# %%
import matplotlib.pyplot as plt
import meshio
import numpy as np
import skfem
from numpy.polynomial import Polynomial

import fem_defrost
from fem_defrost.teaching import check_answer

E, alpha, t, L = 70e9, 9e-6, 0.005, 1.0  # Pa, 1/K, m, m
D, count = E * t**3 / 12, 8
length = L / count

s = Polynomial([0, 1])
shapes = [
    1 - 3 * s**2 + 2 * s**3,
    length * (s - 2 * s**2 + s**3),
    3 * s**2 - 2 * s**3,
    length * (s**3 - s**2),
]
bends = [shape.deriv(2) / length**2 for shape in shapes]


def integral(polynomial):
    return length * polynomial.integ()(1)


K = np.zeros((2 * count + 2, 2 * count + 2))
F = np.zeros(2 * count + 2)  # for κ = 1/m
for element in range(count):
    own = slice(2 * element, 2 * element + 4)
    K[own, own] += [[D * integral(u * v) for u in bends] for v in bends]
    F[own] -= [D * integral(v) for v in bends]

basis = skfem.Basis(skfem.MeshLine(np.linspace(0, L, count + 1)), skfem.ElementLineHermite())
library = skfem.BilinearForm(lambda u, v, _: D * u.hess[0, 0] * v.hess[0, 0]).assemble(basis)
assert np.allclose(K, library.toarray(), atol=1e-6 * K.max())
print("Our stiffness matrix is scikit-fem's.")

# %% [markdown]
# ### It is warmed
#
# Make one face 10 K warmer than the other. First hinge the ends, which holds $w$ there, so we strike out
# those two unknowns. Then clamp them, which holds $w'$ too.

# %%
difference, stresses = 10, {}
hinged = np.delete(np.arange(len(K)), [0, -2])
for support, free in [("simple", hinged), ("clamped", np.arange(2, len(K) - 2))]:
    w = np.zeros(len(K))
    w[free] = np.linalg.solve(K[np.ix_(free, free)], alpha * difference / t * F[free])
    curvature = w[:4] @ [bend(0.5) for bend in bends]
    stresses[support] = E * (t / 2 * curvature + alpha * difference / 2)  # in the cold face
    print(f"{support}: it bows by {1000 * w[count]:z.2f} mm, with {stresses[support] / 1e6:z.2f} MPa")

# %% [markdown]
# The hinged strip moves and has no stress. The clamped one has stress and doesn't move. **Temperature alone
# causes no stress; restraint does.** A `section` in fem-defrost is this same beam, with a stretching part
# added. A large `htc` holds each face at its air's temperature.

# %%
strip = fem_defrost.Case(
    geometry={"kind": "section", "length": L},
    layers=[{"material": "glass", "thickness": t}],
    outside={"temperature": -difference / 2, "htc": 1e8},
    cabin={"temperature": difference / 2, "htc": 1e8},
    stress={"support": "clamped", "reference_temperature": 0},
)
assert np.isclose(fem_defrost.simulate(strip).summary["stress"]["peak"], stresses["clamped"], rtol=1e-4)

# %% [markdown]
# ### A windshield restrains itself
#
# A pane needs no clamp: a warm patch is held by the cold glass around it. The patch is squeezed, and its
# surroundings are stretched like the hoop of a barrel. fem-defrost finds this with triangles that stretch
# and bend. They too have slopes among their unknowns. The stiffness doesn't change in time, so it is
# factored once, and each step's temperatures are just another load.
#
# We point a heat gun near the lower edge of a loose, frozen windshield. Annealed glass is good for about
# 45 MPa on its faces, and for four fifths of that at a cut edge.

# %%
ply = {"material": "glass", "thickness": "2.1 mm"}
case = fem_defrost.Case(
    geometry={"kind": "pane", "outline": [[-0.75, 0], [0.75, 0], [0.6, 0.8], [-0.6, 0.8]], "radius_x": 2.5},
    parameters={"gun": 250},
    ice={"thickness": "0.5 mm"},
    layers=[ply, {"material": "pvb", "thickness": "0.76 mm"}, ply],
    outside={"temperature": -18, "htc": 8},
    cabin={"temperature": "gun", "htc": "100 * exp(-(x^2 + (y - 0.15)^2) / 0.1^2)"},
    time={"end": 60, "outputs": [60]},
    numerics={"size": 0.025},
    stress={"support": "free"},
)
edge_strength, runs = 0.8 * 45e6, {}
for gun in (60, 250):
    runs[gun] = run = fem_defrost.simulate(case.with_values({"parameters.gun": gun}))
    broken = run.history["time"][run.history["stress.largest_at_edge"] > edge_strength]
    verdict = f"may crack after {broken[0]:.0f} s" if len(broken) else "holds"
    print(f"Air at {gun} °C: {run.summary['stress']['edge_peak'] / 1e6:.0f} MPa at the edge, which {verdict}")
assert runs[60].summary["stress"]["edge_peak"] < edge_strength < runs[250].summary["stress"]["edge_peak"]

# %% [markdown]
# The stress at an edge runs along it, so the crack starts at right angles to the edge and heads for the warm
# patch. This is an elastic estimate, with perfectly bonded layers: it says where and about when. Whether one
# pane breaks depends on its worst flaw, and a stone chip is far worse than a cut edge.
#
# ## Figure

# %%
runs[250].save("lesson7-results", report=False)
saved = meshio.read("lesson7-results/map.vtu")
tension = saved.point_data["stress_at_peak"] / 1e6

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), width_ratios=[3, 2], layout="constrained")
scale = {"cmap": "YlOrRd", "vmin": 0, "shading": "gouraud"}
colours = left.tripcolor(*saved.points[:, 1:].T, saved.cells_dict["triangle"], tension, **scale)
left.set(aspect="equal", xlabel="Y (m)", ylabel="Z (m)", title="Largest stress under the heat gun")
figure.colorbar(colours, label="tension (MPa)", shrink=0.8)
for gun, run in runs.items():
    right.plot(run.history["time"], run.history["stress.largest_at_edge"] / 1e6, label=f"air at {gun} °C")
right.axhline(edge_strength / 1e6, color="grey", linestyle="--", label="strength of the edge")
right.set(xlabel="time (s)", ylabel="tension (MPa)", title="At the edge")
right.legend(loc="upper left")
right.set_ylim(0, 75)
figure.savefig("lesson7_stress.png")
print("Saved lesson7_stress.png")

# %% [markdown]
# ## Exercise
#
# The sun warms a pane, but a narrow band along its edge lies in the frame and stays 30 K colder. What is the
# stress in that band, in MPa? The band is too narrow to hold the pane back, so it must take the pane's
# length. The check cools a strip whose ends are held.

# %%
answer = None

band = strip.with_values({"outside.temperature": -30, "cabin.temperature": -30})
reference = fem_defrost.simulate(band).summary["stress"]["peak"] / 1e6
is_right = check_answer(answer, reference, within=0.01)

# %% [markdown]
# ## Solution
#
# On its own the band would be shorter by $\alpha \cdot 30$ K. It is stretched by just that, so
# $\sigma = E \alpha \cdot 30 = 18.9$ MPa, whatever its thickness and length. Keep the rule: in glass, an edge
# takes up to 0.63 MPa for each kelvin by which it is colder than the rest.

# %%
assert np.isclose(E * alpha * 30 / 1e6, reference)
print(f"By that rule, the edge's strength is used up at {edge_strength / (E * alpha):.0f} K")

# %% [markdown]
# The approach follows L. Čermák, *Algoritmy metody konečných prvků* (Brno, 2005), sections 1.2 and
# 2.12. The edge's share of the strength is that of DIN 18008, as M. Seel and others quote it (Glass
# Performance Days, 2023).
