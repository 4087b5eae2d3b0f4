# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 6. A curved windshield, from pygmsh to ParaView
#
# Now everything comes together. You will mesh a windshield, bend it, and assemble it yourself. Then
# fem-defrost melts its ice, finite differences check the answer, and ParaView shows it.
#
# ## Derivation
#
# A windshield is 1.5 m wide and 5 mm thick, so cubes that resolve its thickness would number millions.
# Instead we mesh only the surface, and stand the one-dimensional mesh of lesson 3 under each of its nodes.
# This is a **shell**. Its shape functions are products $Z_a(z) \, S_i(x, y)$: one of the *level* $a$ through
# the thickness, times one of the surface's node $i$.
#
# The integral of such a product is a product of integrals. For the capacity,
#
# $$
# \int d c \, Z_a S_i \, Z_b S_j \, dV = \int d c \, Z_a Z_b \, dz \cdot \int S_i S_j \, dA
# = (M_c)_{ab} \, (M_s)_{ij}.
# $$
#
# Number the nodes level by level. Then this is the *Kronecker product* $M_c \otimes M_s$: the block matrix
# whose block $(a, b)$ is $(M_c)_{ab} M_s$. The gradient has a part through the glass and a part along it,
# so the stiffness has two terms:
#
# $$
# C = M_c \otimes M_s, \qquad K = K_z \otimes M_s + M_k \otimes K_s.
# $$
#
# $M_s$ and $K_s$ are the mass and stiffness matrices of the surface. $K_z$ is the stiffness through the
# thickness, with the contact, and $M_k$ is $M_c$ with $k$ in place of $d c$. Each open face then adds its
# Robin term on its own level.
#
# And the curvature? Each triangle is still flat, and its matrices depend only on the lengths of its sides.
# So lesson 2 holds for triangles anywhere in space. We neglect only that the inner face is a little smaller
# than the outer one, by thickness over radius, or 0.2 %.
#
# ## Program
#
# pygmsh describes a shape to the mesher Gmsh. We mesh the flat outline, and then roll it onto a cylinder
# of radius 2.5 m. The axes are those of a car: X rearward, Y to the right, and Z up.

# %%
import matplotlib.pyplot as plt
import meshio
import numpy as np
import pygmsh
from scipy import sparse
from scipy.sparse.linalg import splu

import fem_defrost
from fem_defrost.assembly.matrices import mass_matrix, stiffness_matrix
from fem_defrost.mesh.cells import TRIANGLE, Block
from fem_defrost.teaching import check_answer
from fem_defrost.verification import run_differences

outline, radius, size = [[-0.75, 0], [0.75, 0], [0.6, 0.8], [-0.6, 0.8]], 2.5, 0.04  # m

with pygmsh.geo.Geometry() as geometry:
    geometry.add_polygon(outline, mesh_size=size)
    mesh = geometry.generate_mesh(dim=2)
x, y = mesh.points[:, :2].T
triangles = mesh.cells_dict["triangle"].astype(int)
points = np.column_stack([radius * (1 - np.cos(x / radius)), radius * np.sin(x / radius), y])

cells = (Block(TRIANGLE, triangles),)
Ms, Ks = mass_matrix(cells, points, "lumped"), stiffness_matrix(cells, points, "lumped")
print(f"{len(points)} nodes, and an area of {Ms.sum():.4f} m²")
assert np.isclose(Ms.sum(), (1.5 + 1.2) / 2 * 0.8, rtol=1e-4)  # rolling stretches nothing

# %% [markdown]
# Through the thickness we take one element of ice, the contact, and two elements of glass: five levels.
# The defroster blows air at 40 °C from the middle of the lower edge, so $h$ is largest there. We take
# implicit Euler steps through the first 40 s, before any ice melts.

# %%
Kz, Mc, Mk = np.zeros((3, 5, 5))
ice, glass = (0.5e-3, 2.2, 917 * 2050), (2.5e-3, 1.0, 2500 * 720)  # ℓ, k and d c of an element
for first, (length, k, dc) in [(0, ice), (2, glass), (3, glass)]:
    block = np.ix_([first, first + 1], [first, first + 1])
    Kz[block] += k / length * np.array([[1, -1], [-1, 1]])
    Mc[block] += dc * length / 2 * np.eye(2)
    Mk[block] += k * length / 2 * np.eye(2)
Kz[1:3, 1:3] += 2000 * np.array([[1, -1], [-1, 1]])


def jet(x, y):
    return 25 + 55 * np.exp(-((x / 0.5) ** 2) - y / 0.4)


robin = np.zeros((5, len(points)))  # h times each node's area
robin[0], robin[-1] = 8 * Ms.diagonal(), jet(x, y) * Ms.diagonal()
C = sparse.kron(Mc, Ms)
K = sparse.kron(Kz, Ms) + sparse.kron(Mk, Ks) + sparse.diags_array(robin.ravel())
F = (robin * np.array([[-18], [0], [0], [0], [40]])).ravel()

step = 2.0
factors = splu((C / step + K).tocsc())  # factor once, and solve many times
T = np.full(len(F), -18.0)
for _ in range(20):
    T = factors.solve(C @ T / step + F)
warmest = T.reshape(5, -1)[-1].max()
print(f"After 40 s, the cabin face is at most {warmest:.2f} °C")

# %% [markdown]
# ### The same in fem-defrost, until the ice is gone
#
# A `pane` makes its mesh with pygmsh too, and bends it in the same way. `x` and `y` stay the coordinates
# of the flat outline. At 40 s it must agree with us; from then on it adds lesson 5.

# %%
case = fem_defrost.Case(
    title="Lesson 6",
    geometry={"kind": "pane", "outline": outline, "radius_x": radius},
    ice={"thickness": "0.5 mm", "conductivity": 2.2, "density": 917, "specific_heat": 2050},
    layers=[{"thickness": "5 mm", "conductivity": 1, "density": 2500, "specific_heat": 720, "cells": 2}],
    outside={"temperature": -18, "htc": 8},
    cabin={"temperature": 40, "htc": jet},
    time={"end": 600, "step": step, "interval": 20},
    numerics={"size": size},
    probes=[{"name": "vent", "at": [0, 0.1]}, {"name": "driver", "at": [-0.35, 0.45]}],
).with_values({"ice.cells": 1, "ice.contact_htc": 2000, "ice.latent_heat": 333_600})
result = fem_defrost.simulate(case)
print(result)

at_40_s = result.snapshots[result.summary["times"].index(40)]
assert np.isclose(at_40_s.temperature.max(), warmest, atol=0.02)
assert result.summary["energy"]["imbalance"] < 1e-4

# %% [markdown]
# ### Beside finite differences
#
# A method can't vouch for itself. fem-defrost has a second solver, which shares no assembly or solver code
# with the first: it replaces each derivative by a difference quotient on a rectangular grid. On the slanted
# edges that grid is a staircase, where triangles simply follow the outline.

# %%
grid = run_differences(case, size=size, cells=[4, 8])
for name in ("vent", "driver"):
    elements, differences = (run.summary["probes"][name]["clear_time"] for run in (result, grid))
    print(f"{name}: clear after {elements:.0f} s by elements, and after {differences:.0f} s by differences")
    assert np.isclose(elements, differences, rtol=0.01)

# %% [markdown]
# For a case file, the command `fem-defrost compare` does this and makes a page of it.
#
# ### To ParaView
#
# `save` writes a folder of results. We read one of its files back, to draw it.

# %%
result.save("lesson6-results")
saved = meshio.read("lesson6-results/map.vtu")
clear_times = saved.point_data["clear_time"]
assert np.isclose(clear_times.max(), result.summary["clear_time"])

# %% [markdown]
# [ParaView](https://www.paraview.org) is a free viewer that you install on its own. In it:
#
# 1. Choose *File → Open*, pick `map.vtu` in the folder `lesson6-results`, and press *Apply*.
# 2. In the toolbar's list of what to colour by, choose `clear_time`. Drag to turn the glass.
# 3. Hide it with the eye beside its name. Open `fields.pvd`, colour by `melted_fraction` or `temperature`,
#    and press *Play*. The ice is on the convex side. *Rescale to data range over all timesteps* keeps the
#    colours meaningful.
#
# Without ParaView, open `report.html` of the same folder in a browser.
#
# ## Figure

# %%
figure = plt.figure(figsize=(9, 4), layout="constrained")
left, right = figure.add_subplot(121, projection="3d"), figure.add_subplot(122)
corners = saved.cells_dict["triangle"]
surface = left.plot_trisurf(*saved.points.T, triangles=corners, cmap="viridis_r", edgecolor="w", lw=0.1)
surface.set_array(clear_times[corners].mean(axis=1))
surface.autoscale()
left.set_box_aspect(np.ptp(saved.points, axis=0), zoom=1.15)
left.view_init(elev=25, azim=210)
left.set_axis_off()
left.set_title("When the ice clears")
figure.colorbar(surface, label="time (s)", shrink=0.7)
for run, style, name in [(result, "-", "finite elements"), (grid, "o", "finite differences")]:
    right.plot(run.summary["times"], 100 * np.array(run.summary["cleared_fraction"]), style, label=name)
right.set(xlabel="time (s)", ylabel="clear (% of the area)", title="Two methods, one answer")
right.legend()
figure.savefig("lesson6_windshield.png")
print("Saved lesson6_windshield.png")

# %% [markdown]
# ## Exercise
#
# Never trust a simulation that you can't estimate. At the driver's probe the jet gives
# $h = 35.9$ W/(m² K). For how many seconds does the ice there melt, from the first drop until it is clear?
# Take the ice to stay at 0 °C, and the heat to flow steadily and straight through the glass, as in lesson 3.
# The case above has all the numbers; a kilogram of ice takes `latent_heat` joules to melt. The check runs
# glass that stores next to no heat, in which the flow is indeed steady.

# %%
answer = None

light = fem_defrost.simulate(case.with_values({"layers.0.specific_heat": 1})).summary["probes"]["driver"]
reference = light["clear_time"] - light["onset_time"]
is_right = check_answer(answer, reference, within=0.03)

# %% [markdown]
# ## Solution
#
# The cabin gives $40 / (1/35.9 + 0.005 + 0.0005) = 1199$ W/m², and the outside air takes
# $8 \cdot 18 = 144$ W/m². The rest must supply $917 \cdot 0.0005 \cdot 333600 = 153000$ J/m², which takes
# $153000 / 1055 = 145$ s. So close an estimate tells you that little heat flows along the glass: each
# column of nodes melts almost on its own. fem-defrost's fast solver rests on that. Real glass goes on
# warming after the first drop, and the heat that it keeps delays the ice.

# %%
assert np.isclose(jet(-0.35, 0.45), 35.9, atol=0.05)
assert np.isclose(145, reference, rtol=0.03)
real = result.summary["probes"]["driver"]
ratio = (real["clear_time"] - real["onset_time"]) / reference
print(f"With real glass, melting takes {ratio:.2f} times as long")

# %% [markdown]
# The approach follows L. Čermák, *Algoritmy metody konečných prvků* (Brno, 2005), chapters 2 and 3.
# The finite differences are those of A. Moskovka, *Numerical methods for partial differential inclusions*
# (Plzeň, 2020).
