# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 9. Flow, by upwinding and along characteristics
#
# Air that moves carries its heat along. That is one more term in the weak form, and it looks harmless. But
# once the flow is fast, Galerkin's method gives temperatures that no input ever had.
#
# ## Derivation
#
# A fluid with the velocity $v$ obeys $\rho c \, v \cdot \nabla T - \nabla \cdot (k \nabla T) = 0$ in a
# steady state. The new term is multiplied by the test function like any other, and adds
# $\int \rho c \, N_i \, v \cdot \nabla N_j$ to $K$. For a line of length $\ell$, with the conductance
# $g = k / \ell$ and the flow $q = \rho c v$,
#
# $$
# K^e = g \begin{pmatrix} 1 & -1 \\ -1 & 1 \end{pmatrix}
# + \frac{q}{2} \begin{pmatrix} -1 & 1 \\ -1 & 1 \end{pmatrix}.
# $$
#
# It is **not symmetric**, since upstream and downstream differ. And its upper right entry, $q/2 - g$, turns
# positive once the **cell Péclet number** $P = q / 2g$ exceeds 1. As in lesson 4, a positive entry means
# that a node cools when its neighbour warms. The equation of a node is
#
# $$
# (1 - P) \, (T_{i+1} - T_i) = (1 + P) \, (T_i - T_{i-1}),
# $$
#
# so for $P > 1$ the differences change their sign from cell to cell.
#
# **Upwinding** adds conductance until that entry is no longer positive. Adding $q/2$ always does it, and is
# the same as taking $dT/dx$ from the upstream side alone; but it smears the solution even where $P$ is
# small. The exact solution is $a + b \, e^{q x / k}$, whose differences grow by $e^{2P}$ from cell to cell.
# The equation above gives just that ratio if we replace $g$ by
#
# $$
# g \, P \coth P.
# $$
#
# This **exponential** upwinding adds $g P^2 / 3$ to a slow flow, which is next to nothing, and tends to
# $q/2$ in a fast one.
#
# ## Program
#
# Air enters a tube at 0 °C, and its far end is held at 100 °C. There are ten cells, with $P = 2.5$.

# %%
import matplotlib.pyplot as plt
import meshio
import numpy as np

import fem_defrost
from fem_defrost.teaching import body_of, check_answer

k, density, specific_heat, length, cells = 0.025, 1.25, 1000.0, 0.1, 10
x = np.linspace(0, length, cells + 1)
v = 0.01  # m/s
g, q = k * cells / length, density * specific_heat * v
P = q / (2 * g)


def solve(conductance):
    K, T = np.zeros((cells + 1, cells + 1)), np.zeros(cells + 1)
    for i in range(cells):
        K[i : i + 2, i : i + 2] += conductance * np.array([[1, -1], [-1, 1]]) + q / 2 * np.array(
            [[-1, 1]] * 2
        )
    T[-1] = 100
    T[1:-1] = np.linalg.solve(K[1:-1, 1:-1], -K[1:-1] @ T)
    return T


def exact(x):
    return 100 * np.expm1(q * x / k) / np.expm1(q * length / k)


schemes = {"Galerkin": solve(g), "plain upwind": solve(g + q / 2), "exponential": solve(g * P / np.tanh(P))}
for name, T in (schemes | {"exact": exact(x)}).items():
    print(f"{name:>12}: {T[-2]:6.2f} °C at the last free node")
assert schemes["Galerkin"].min() < -40
assert schemes["plain upwind"].min() >= 0
assert np.allclose(schemes["exponential"], exact(x))

# %% [markdown]
# ### The same in fem-defrost
#
# A region of a mesh case takes a `velocity`. We write the tube as a mesh file, with its cells and its two
# ends in named groups. Exponential upwinding is the default, and `"none"` gives plain Galerkin.


# %%
def write_tube(x):
    count = len(x) - 1
    lines = np.column_stack([np.arange(count), np.arange(1, count + 1)])
    tags = [np.full(count, 1), np.array([2, 3])]
    mesh = meshio.Mesh(
        np.outer(x, [1, 0, 0]),
        [("line", lines), ("vertex", [[0], [count]])],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"air": np.array([1, 1]), "inlet": np.array([2, 0]), "end": np.array([3, 0])},
    )
    meshio.gmsh.write("lesson9_tube.msh", mesh, "2.2")


write_tube(x)
case = fem_defrost.Case(
    geometry={"kind": "mesh", "file": "lesson9_tube.msh"},
    regions={"air": {"conductivity": k, "density": density, "specific_heat": specific_heat, "velocity": [v]}},
    boundaries={"inlet": {"fixed": 0}, "end": {"fixed": 100}},
    probes=[{"name": "last", "at": [x[-2]]}],
)
for name, upwinding in [("exponential", "exponential"), ("Galerkin", "none")]:
    summary = fem_defrost.simulate(case.with_values({"numerics.upwinding": upwinding})).summary
    assert np.isclose(summary["probes"]["last"]["temperature"][0], schemes[name][-2])
print(*summary["warnings"])

# %% [markdown]
# ### In two and three dimensions
#
# Each off-diagonal entry of the stiffness matrix is a link between two nodes, with the conductance
# $g = -K_{ij}$. fem-defrost treats each link as such a tube, with the part of the velocity that lies along
# it. A link across the flow gets nothing added, so a mesh whose lines follow the flow keeps a thin layer at
# a wall sharp. A flow that crosses the mesh at an angle is smeared, and the run then warns. Try
# `fem-defrost example air-channel`, and `explain` on it.
#
# ### A puff of warm air
#
# Upwinding has its price: it smears whatever travels. In time there is another way. The terms
# $\partial T / \partial t + v \cdot \nabla T$ are just the rate at which one parcel of air warms. The parcel
# that is at $x$ now was at $x - v \Delta t$ a step ago, at the *foot* of its path or **characteristic**. So
#
# $$
# C \, \frac{T^{n+1}(x) - T^n(x - v \Delta t)}{\Delta t} + K \, T^{n+1} = 0,
# $$
#
# with only conduction in $K$, which is symmetric again. The foot lies between nodes, so we interpolate. Let
# a puff ride 50 mm at 1 m/s, on cells of 1 mm.

# %%
nodes = np.linspace(0, length, 101)
write_tube(nodes)
speed, end, start, width = 1.0, 0.05, 0.025, 0.005  # m/s, s, m, m
puff = case.with_values(
    {
        "regions.air.velocity": [speed],
        "boundaries": {"inlet": {"fixed": 0}},
        "initial.temperature": f"100 * exp(-((x - {start}) / {width})^2)",
    }
)
spread = np.sqrt(width**2 + 4 * k / (density * specific_heat) * end)  # by conduction alone
exact_puff = 100 * width / spread * np.exp(-(((nodes - start - speed * end) / spread) ** 2))

puffs = {}
for upwinding, steps in [("exponential", 200), ("characteristics", 200), ("characteristics", 4)]:
    stepping = {"numerics.upwinding": upwinding, "time": {"end": end, "step": end / steps}}
    model, states = fem_defrost.prepare(puff.with_values(stepping)), []
    fem_defrost.simulate(model, on_step=states.append)
    puffs[f"{upwinding}, {steps} steps"] = states[-1].temperature[body_of(model).positions[:, 0].argsort()]
for name, T in (puffs | {"exact": exact_puff}).items():
    print(f"{name:>26}: its peak is {T.max():.0f} °C")
upwinded, many, few = (T.max() / exact_puff.max() for T in puffs.values())
assert upwinded < many < 0.7 and few > 0.95

# %% [markdown]
# **Fewer steps are better!** Each interpolation smears a little, and a step may cross many cells. While it
# crosses less than one, interpolating is the same as plain upwinding, and gains little. The method has a
# price too: it doesn't conserve heat exactly, and its steps must still be short where the air is heated.
#
# ## Figure

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
fine = np.linspace(0, length, 400)
left.plot(1e3 * fine, exact(fine), "k", linewidth=1, label="exact")
for name, T in schemes.items():
    left.plot(1e3 * x, T, "o--", markersize=4, label=name)
left.set(xlabel="x (mm)", ylabel="T (°C)", title="Ten cells at P = 2.5")
left.legend()
right.plot(1e3 * nodes, exact_puff, "k", linewidth=1, label="exact")
for (name, T), colour in zip(puffs.items(), ["C2", "C3", "C4"], strict=True):
    right.plot(1e3 * nodes, T, "--", color=colour, label=name)
right.set(xlabel="x (mm)", title="A puff that started at 25 mm", xlim=(20, 100))
right.legend(loc="upper left", fontsize="small")
figure.savefig("lesson9_upwinding.png")
print("Saved lesson9_upwinding.png")

# %% [markdown]
# ## Exercise
#
# A defroster blows the same air at 2 m/s. How many cells would plain Galerkin need along this tube, so that
# no temperature falls below 0 °C?

# %%
answer = None

reference = next(n for n in range(1, 10**5) if density * specific_heat * 2 / 2 <= k * n / length * (1 + 1e-9))
is_right = check_answer(answer, reference)

# %% [markdown]
# ## Solution
#
# $P \le 1$ needs $\ell \le 2 k / (\rho c v) = 0.05 / 2500$ m, which is 0.02 mm. That makes 5,000 cells for
# a tenth of a metre. Upwinding keeps the bounds with ten.

# %%
assert reference == 5000

# %% [markdown]
# The approach follows L. Čermák, *Algoritmy metody konečných prvků* (Brno, 2005), section 2.15.
