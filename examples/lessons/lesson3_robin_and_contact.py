# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 3. Open faces, and the jump between ice and glass
#
# Nobody holds a windshield's faces at a temperature: air blows over them. And frost touches the glass only
# here and there, so the temperature jumps between the two. Both add small matrices to $K$.
#
# ## Derivation
#
# In lesson 1, integration by parts left a term for each face: the heat flux that comes in, times $v$.
# From air at $T_a$ that flux is $h (T_a - T)$, where $h$ is the *heat transfer coefficient*. This is a
# **Robin condition**. Its part with the unknown $T$ belongs on the left:
#
# $$
# \int k \nabla T \cdot \nabla v + \int_{\text{face}} h T v = \int_{\text{face}} h T_a v.
# $$
#
# So a face adds $h M$ to $K$, where $M_{ij} = \int_{\text{face}} N_i N_j$ is its *mass matrix*. In one
# dimension a face is a single node, and $M = 1$: add $h$ to the diagonal and $h T_a$ to the load. That is
# the spring of lesson 2, with a stiffness that means something.
#
# At the **contact**, the flux $\alpha (T_g - T_i)$ leaves the glass and enters the ice. Integrate by parts
# in each body, with test functions $v_g$ and $v_i$, and add. The two face terms join into
#
# $$
# \int_{\text{contact}} \alpha \, (T_g - T_i)(v_g - v_i), \qquad \text{with the matrix} \qquad
# \alpha \begin{pmatrix} M & -M \\ -M & M \end{pmatrix}.
# $$
#
# A broken line can't jump at a node, so the contact needs **two nodes in the same place**, one for each
# body. In one dimension its matrix is that of an element with $\alpha$ in place of $k/\ell$.
#
# ## Program
#
# 1 mm of ice lies on 5 mm of glass, between air at −18 °C and a cabin at −5 °C, too cold to melt it.

# %%
import matplotlib.pyplot as plt
import numpy as np

import fem_defrost
from fem_defrost.assembly.elements import mass_matrices
from fem_defrost.mesh.cells import LINE
from fem_defrost.model import prepare
from fem_defrost.teaching import check_answer, explain, linear_system

k_ice, k_glass = 2.0, 1.0  # W/(m K)
h_outside, alpha, h_cabin = 10.0, 100.0, 20.0  # W/(m² K)
outside, cabin = -18.0, -5.0  # °C
x = np.array([-1, 0, 0, 2.5, 5]) * 1e-3  # node 1 is ice, and node 2 is glass

K, F = np.zeros((5, 5)), np.zeros(5)
for first, conductance in enumerate([k_ice / 1e-3, alpha, k_glass / 2.5e-3, k_glass / 2.5e-3]):
    nodes = [first, first + 1]
    K[np.ix_(nodes, nodes)] += conductance * np.array([[1, -1], [-1, 1]])
for node, h, air in [(0, h_outside, outside), (4, h_cabin, cabin)]:
    K[node, node] += h
    F[node] += h * air

T = np.linalg.solve(K, F)
print("K =", K, "T =", T.round(3), sep="\n")

# %% [markdown]
# No temperature is held, yet $K$ is not singular: the air anchors it. To check the result, note that the
# same flux crosses five *resistances* in a row, as a current does.

# %%
resistances = np.array([1 / h_outside, 1e-3 / k_ice, 1 / alpha, 5e-3 / k_glass, 1 / h_cabin])
flux = (cabin - outside) / resistances.sum()
print(f"The flux is {flux:.2f} W/m², and the jump is {T[2] - T[1]:.4f} K")
assert np.allclose(T[[0, 1, 2, 4]], outside + flux * resistances.cumsum()[:-1])
assert np.isclose(T[2] - T[1], flux / alpha)

# %% [markdown]
# ### The same in fem-defrost
#
# A `Case` describes a problem. Its arguments are the tables of a case file, and `htc` stands for heat
# transfer coefficient. A `column` is one-dimensional, and a case with no `time` is steady. `prepare` meshes
# and assembles it into a *model*, and `simulate` solves it. A *probe* records the temperatures of the faces.

# %%
case = fem_defrost.Case(
    geometry={"kind": "column"},
    ice={"thickness": "1 mm", "conductivity": k_ice, "contact_htc": alpha, "cells": 1},
    layers=[{"thickness": "5 mm", "material": "glass", "conductivity": k_glass, "cells": 2}],
    outside={"temperature": outside, "htc": h_outside},
    cabin={"temperature": cabin, "htc": h_cabin},
    probes=[{"name": "middle"}],
)
_, their_K, their_F = linear_system(prepare(case))  # the first matrix is the subject of lesson 4
assert np.allclose(their_K.toarray(), K)
assert np.allclose(their_F, F)

probe = fem_defrost.simulate(case).summary["probes"]["middle"]
assert np.isclose(probe["glass_outer"][0] - probe["ice_inner"][0], flux / alpha)

# %% [markdown]
# ### In two dimensions
#
# A face now consists of edges. On an edge of length $\ell$, $\int N_0^2 = \ell/3$ and
# $\int N_0 N_1 = \ell/6$. By default fem-defrost *lumps* $M$: it moves each row's sum, $\ell/2$, to the
# diagonal, so that each node exchanges heat over its own half of the edge. `explain` shows any element of
# a case. Here is a contact edge of a `section`, a cut through the glass; `explain` cuts its 0.3 m into
# three. `with_values` gives a copy of a case with some values changed, and `None` removes one.

# %%
edge = np.array([[[0, 0, 0], [0.1, 0, 0]]])
assert np.allclose(mass_matrices(LINE, edge, "consistent")[0], 0.1 / 6 * np.array([[2, 1], [1, 2]]))

section = case.with_values({"geometry": {"kind": "section", "length": 0.3}, "probes": None})
contact = explain(section).contact
print("The contact matrix at the nodes", contact.nodes)
print(contact.matrix("Contact"))
assert np.allclose(contact.matrix("Contact"), alpha * np.kron([[1, -1], [-1, 1]], 0.1 / 2 * np.eye(2)))

# %% [markdown]
# Try `print(explain(section))` for the whole story.
#
# ## Figure
#
# Nearly all of the 13 K are lost in the air at the two faces. The glass and the ice hardly matter.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
left.axvspan(-1, 0, color="lightblue", alpha=0.5)
left.plot(1e3 * x[:2], T[:2], "o-", label="ice")
left.plot(1e3 * x[2:], T[2:], "o-", label="glass")
left.plot([0, 0], T[1:3], "k:", label="jump")
left.set(xlabel="x (mm)", ylabel="T (°C)", title="Two nodes at x = 0")
left.legend()
bars = right.bar(["outside air", "ice", "contact", "glass", "cabin air"], flux * resistances)
right.bar_label(bars, fmt="%.2f")
right.set(ylabel="drop in temperature (K)", title="Five resistances in a row", ylim=(0, 9))
figure.savefig("lesson3_jump.png")
print("Saved lesson3_jump.png")

# %% [markdown]
# ## Exercise
#
# Warm the cabin. At which cabin temperature, in °C, does the inner face of the ice just reach 0 °C?

# %%
answer = None

# The problem is linear, so two runs give the whole line.
warmer = fem_defrost.simulate(case.with_values({"cabin.temperature": cabin + 1})).summary["probes"]["middle"]
reference = cabin - probe["ice_inner"][0] / (warmer["ice_inner"][0] - probe["ice_inner"][0])
is_right = check_answer(answer, reference, within=0.005)

# %% [markdown]
# ## Solution
#
# From that face the heat crosses the ice and the outside air, so the flux is
# $18 / (0.0005 + 0.1) = 179.1$ W/m². To get there it has crossed the cabin air, the glass and the contact,
# which takes $179.1 \cdot (0.05 + 0.005 + 0.01) = 11.64$ K. No cooler cabin ever melts this ice.

# %%
assert np.isclose(18 / 0.1005 * 0.065, reference)

# %% [markdown]
# The approach follows L. Čermák, *Algoritmy metody konečných prvků* (Brno, 2005), sections 2.4 and 2.7.
# The contact is that of A. Moskovka, *Numerical methods for partial differential inclusions* (Plzeň, 2020).
