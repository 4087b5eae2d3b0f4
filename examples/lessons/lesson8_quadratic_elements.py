# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 8. Quadratic elements, and curved edges
#
# Halve a mesh of linear elements, and the error falls to a quarter. With quadratic ones it falls to an
# eighth, but only if the mesh follows a curved boundary as well as the temperature follows the true one.
#
# ## Derivation
#
# A quadratic in $\xi$ and $\eta$ has six coefficients, so the **P2** triangle has six nodes: its corners,
# and the middles of its edges. With the linear shape functions $\lambda_0 = 1 - \xi - \eta$,
# $\lambda_1 = \xi$ and $\lambda_2 = \eta$, these are 1 at their own node and 0 at the five others:
#
# $$
# N_i = \lambda_i (2 \lambda_i - 1) \text{ at corner } i, \qquad
# N_{ij} = 4 \lambda_i \lambda_j \text{ between the corners } i \text{ and } j.
# $$
#
# An **isoparametric** element takes its shape from the same functions, $x = \sum N_i x_i$. Put a mid-side
# node on a circle, and that edge becomes a parabola that hugs the circle. The Jacobian
# $J = \partial x / \partial \xi$ now varies over the cell, so we integrate at Gauss points with weights $w$:
#
# $$
# K^e = \sum w \, k \, B^T B \det J, \qquad B = J^{-T} \, \frac{\partial N}{\partial \xi}.
# $$
#
# The columns of $B$ are the gradients of the shape functions.
#
# ## Program
#
# One element is enough for a quarter of the unit disc. We take the Gauss points from scikit-fem, and
# compare with the matrix that fem-defrost assembles for its `triangle6`.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import spsolve
from skfem.quadrature import get_quadrature
from skfem.refdom import RefTri

from fem_defrost.assembly.elements import mass_matrices, stiffness_matrices
from fem_defrost.assembly.matrices import stiffness_matrix
from fem_defrost.mesh.cells import KINDS, TRIANGLE, Block
from fem_defrost.teaching import check_answer

P2 = KINDS["triangle6"]
EDGES = [(0, 1), (1, 2), (2, 0)]
SLOPES = np.array([[-1, -1], [1, 0], [0, 1]])  # of the three λ


def shape_slopes(xi, eta):
    """∂N/∂ξ and ∂N/∂η, with a column for each node."""
    lam = [1 - xi - eta, xi, eta]
    at_corners = [(4 * lam[i] - 1) * SLOPES[i] for i in range(3)]
    between = [4 * (lam[i] * SLOPES[j] + lam[j] * SLOPES[i]) for i, j in EDGES]
    return np.column_stack(at_corners + between)


nodes = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.5**0.5, 0.5**0.5], [0, 0.5]])
gauss_points, weights = get_quadrature(RefTri, 5)
K, area = np.zeros((6, 6)), 0.0
for (xi, eta), w in zip(gauss_points.T, weights, strict=True):
    J = (shape_slopes(xi, eta) @ nodes).T
    B = np.linalg.solve(J.T, shape_slopes(xi, eta))
    K += w * B.T @ B * np.linalg.det(J)
    area += w * np.linalg.det(J)

print(f"The area is {area:.4f}. The quarter disc has {np.pi / 4:.4f}, and the straight triangle 0.5.")
assert np.allclose(K, stiffness_matrices(P2, np.pad(nodes, [(0, 0), (0, 1)])[None])[0])

# %% [markdown]
# ### The order of the error
#
# Hold the inside of a quarter ring at 0 °C and its outside at 1 °C. With the radii 1 and 2, the exact
# temperature is $\log_2 r$. We solve with linear triangles, with quadratic ones that have straight edges,
# and with curved ones. The error $e$ is measured in the $L^2$ norm, $\sqrt{\int e^2}$, by the same rule.


# %%
def ring(count, order, curved=True):
    """Points, cells, and the nodes on the two arcs, for `count` cells across the ring."""
    side = order * count + 1
    radius, angle = np.meshgrid(np.linspace(1, 2, side), np.linspace(0, np.pi / 2, side), indexing="ij")
    points = np.column_stack([(radius * np.cos(angle)).ravel(), (radius * np.sin(angle)).ravel()])
    grid = np.arange(side**2).reshape(side, side)
    boxes = grid[:-1:order, :-1:order].ravel()
    halves = order * np.array([[0, side, side + 1], [0, side + 1, 1]])
    cells = (boxes[:, None, None] + halves).reshape(-1, 3)
    for i, j in EDGES if order == 2 else ():
        cells = np.column_stack([cells, (cells[:, i] + cells[:, j]) // 2])
        if not curved:
            points[cells[:, -1]] = (points[cells[:, i]] + points[cells[:, j]]) / 2
    return np.pad(points, [(0, 0), (0, 1)]), (Block(P2 if order == 2 else TRIANGLE, cells),), grid[[0, -1]]


def error(count, order, curved=True):
    points, cells, (inner, outer) = ring(count, order, curved)
    K, T = stiffness_matrix(cells, points, "consistent"), np.zeros(len(points))
    T[outer] = 1
    free = np.setdiff1d(np.arange(len(T)), [inner, outer])
    T[free] = spsolve(K[free][:, free], -(K @ T)[free])
    (block,) = cells
    N, places = block.kind.shape_values(gauss_points.T), points[block.nodes]
    e = T[block.nodes] @ N.T - np.log2(np.linalg.norm(N @ places, axis=2))
    J = np.einsum("cnk,pna->cpka", places[:, :, :2], block.kind.shape_slopes(gauss_points.T))
    return np.sqrt((weights * e**2 * np.linalg.det(J)).sum())


counts = np.array([4, 8, 16, 32])
choices = {"P1": (1, False), "P2, straight edges": (2, False), "P2, curved edges": (2, True)}
errors = {name: np.array([error(count, *choice) for count in counts]) for name, choice in choices.items()}
order = {name: np.log2(each[-2] / each[-1]) for name, each in errors.items()}
for name in choices:
    print(f"{name}: an error of {errors[name][-1]:.1e}, of order {order[name]:.1f}")
assert abs(order["P1"] - 2) < 0.1
assert abs(order["P2, straight edges"] - 2) < 0.1
assert abs(order["P2, curved edges"] - 3) < 0.1

# %% [markdown]
# With straight edges the quadratic elements solve the wrong problem well: the polygon misses the circle by
# $O(h^2)$, and so does the answer. Curved ones have order 3.
# In a case, `element = "P2"` under `[numerics]` keeps the curved edges of a second-order mesh.
#
# ### A trap: lumping
#
# Lesson 4 lumped a mass matrix by its row sums, which are $\int N_i$. Here are those of a straight P2
# triangle, as shares of its area.

# %%
straight = np.array([[[0, 0, 0], [1, 0, 0], [0, 1, 0], [0.5, 0, 0], [0.5, 0.5, 0], [0, 0.5, 0]]])
shares = 2 * mass_matrices(P2, straight, "consistent")[0].sum(axis=1)
print(np.abs(shares).round(4))
assert np.allclose(shares, [0, 0, 0, 1 / 3, 1 / 3, 1 / 3])

# %% [markdown]
# The corners would store no heat, and an even flux brings them none. So fem-defrost keeps the consistent
# matrix for such cells. On a pane it adds a seventh node at the centre, and then all shares are positive.
#
# ## Figure

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
points, (block,), _ = ring(2, 2)
s = np.linspace(0, 1, 20)[:, None]
for cell in points[block.nodes, :2]:
    for middle, (i, j) in enumerate(EDGES, 3):
        edge = (1 - s) * (1 - 2 * s) * cell[i] + 4 * s * (1 - s) * cell[middle] + s * (2 * s - 1) * cell[j]
        left.plot(*edge.T, "C0")
        left.plot(*cell[[i, j]].T, ":", color="grey", linewidth=1)
left.plot(*points[:, :2].T, "k.")
left.set(aspect="equal", xlabel="x", ylabel="y", title="Eight curved cells, and their chords")
for name, each in errors.items():
    right.loglog(1 / counts, each, "o-", label=name)
right.set(xlabel="h", ylabel="error (K)", title="Only curved edges raise the order")
right.set_xticks(1 / counts, [f"1/{count}" for count in counts])
right.set_xticks([], minor=True)
right.legend()
figure.savefig("lesson8_order.png")
print("Saved lesson8_order.png")

# %% [markdown]
# ## Exercise
#
# A quadratic line element reaches from $x = 0$ to $x = 1$. Move its middle node from 0.5 toward 0. At which
# $x$ does the map begin to fold, so that $J = dx/d\xi$ is 0 somewhere in the element?

# %%
answer = None

xi, middles = np.linspace(0, 1, 101)[:, None], np.linspace(0, 0.5, 501)
slopes = KINDS["line3"].shape_slopes(xi)[:, :, 0]
reference = max(middle for middle in middles if (slopes @ [0, 1, middle]).min() <= 1e-12)
is_right = check_answer(answer, reference)

# %% [markdown]
# ## Solution
#
# With the middle node at $m$, $x = 4 m \xi (1 - \xi) + \xi (2 \xi - 1)$. Its slope is linear in $\xi$, so
# it is least at an end, and at $\xi = 0$ it is $4 m - 1$. The node must stay within the middle half of its
# edge: $m > 1/4$.

# %%
assert np.isclose(reference, 1 / 4)

# %% [markdown]
# The approach follows L. Čermák, *Algoritmy metody konečných prvků* (Brno, 2005), section 2.13.
