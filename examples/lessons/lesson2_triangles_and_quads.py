# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 2. Triangles, quadrilaterals and held temperatures
#
# In two dimensions the elements are triangles or quadrilaterals, and assembly stays as it was.
#
# ## Derivation
#
# Integration by parts becomes Green's formula, and the slopes become gradients. With $k = 1$,
#
# $$
# K^e_{ij} = \int_e \nabla N_i \cdot \nabla N_j \, dA.
# $$
#
# Every element is the image of one *reference cell*, with coordinates $\xi$ and $\eta$. There the shape
# functions are simple:
#
# | element | corners of the reference cell | shape functions |
# | --- | --- | --- |
# | P1 | (0, 0), (1, 0), (0, 1) | $1 - \xi - \eta$, $\xi$, $\eta$ |
# | Q1 | (0, 0), (1, 0), (1, 1), (0, 1) | $(1-\xi)(1-\eta)$, $\xi(1-\eta)$, $\xi\eta$, $(1-\xi)\eta$ |
#
# The same functions carry the reference cell to the element with corners $\mathbf{x}_i$, by
# $\mathbf{x} = \sum_i \mathbf{x}_i N_i(\xi, \eta)$. Such an element is called **isoparametric**. Write the
# derivatives $(\partial N_i/\partial\xi, \partial N_i/\partial\eta)$ as the rows of a matrix $S$, and the
# corners as the rows of $X$. The map has the Jacobian $J = X^T S$. By the chain rule, the gradients
# $\nabla N_i$ are the rows of $G = S J^{-1}$, and areas grow by $|\det J|$. A *quadrature rule* replaces
# the integral by a sum over a few points with weights $w$:
#
# $$
# K^e = \sum_{\text{points}} w \, G G^T \, |\det J|.
# $$
#
# On a triangle $G$ is constant, so one point with $w = 1/2$, the reference area, is exact. On a
# quadrilateral we take Gauss's four points, $\xi, \eta = 1/2 \pm 1/\sqrt{12}$, each with $w = 1/4$.
#
# ## Program

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

from fem_defrost.assembly.elements import stiffness_matrices
from fem_defrost.mesh.cells import QUAD, TRIANGLE
from fem_defrost.teaching import check_answer


def at_one_point(corners, slopes):
    jacobian = corners.T @ slopes
    gradients = slopes @ np.linalg.inv(jacobian)
    return gradients @ gradients.T * abs(np.linalg.det(jacobian))


def p1_stiffness(corners):
    return at_one_point(corners, np.array([[-1, -1], [1, 0], [0, 1]])) / 2


def q1_stiffness(corners):
    gauss = 0.5 + np.array([-1, 1]) / np.sqrt(12)
    total = np.zeros((4, 4))
    for xi in gauss:
        for eta in gauss:
            slopes = np.array([[eta - 1, xi - 1], [1 - eta, -xi], [eta, xi], [-eta, 1 - xi]])
            total += at_one_point(corners, slopes) / 4
    return total


print("half a square:")
print(p1_stiffness(np.array([[0, 0], [1, 0], [1, 1]])))
print("6 times a whole square:")
print(6 * q1_stiffness(np.array([[0, 0], [1, 0], [1, 1], [0, 1]])))

# %% [markdown]
# In a triangle, the entry between two corners is $-\frac12 \cot$ of the angle at the third. It is zero
# across from a right angle, and *positive* across from an obtuse one. Lesson 4 shows why that does harm.
#
# fem-defrost computes the same, for crooked cells too. It takes many cells at once, with their corners in
# space: an array of the shape (cells, corners, 3). `"consistent"` asks it for Gauss's points.
# Indexing with `None` makes a list of one cell.

# %%
crooked = np.array([[0, 0, 0], [2, 0.3, 0], [1.7, 1.4, 0], [-0.2, 1, 0]])
triangle = p1_stiffness(crooked[:3, :2])
assert np.allclose(triangle, stiffness_matrices(TRIANGLE, crooked[None, :3])[0])
assert np.allclose(q1_stiffness(crooked[:, :2]), stiffness_matrices(QUAD, crooked[None], "consistent")[0])

first, second = crooked[0] - crooked[2], crooked[1] - crooked[2]
cotangent = first @ second / np.linalg.norm(np.cross(first, second))
assert np.isclose(triangle[0, 1], -cotangent / 2)

# %% [markdown]
# ### The five-point stencil
#
# A mesh is two arrays: the points, and for each cell the numbers of its nodes. We cut the unit square into
# $n \times n$ squares, and each square into two triangles. Then we lay the row of the middle node out on
# the grid.


# %%
def square_mesh(n):
    x, y = np.meshgrid(np.linspace(0, 1, n + 1), np.linspace(0, 1, n + 1))
    lower_left = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)[:-1, :-1].ravel()
    squares = lower_left[:, None] + np.array([0, 1, n + 2, n + 1])
    triangles = np.vstack([squares[:, [0, 1, 2]], squares[:, [0, 2, 3]]])
    return np.column_stack([x.ravel(), y.ravel()]), squares, triangles


def assemble(points, cells, stiffness):
    K = np.zeros((len(points), len(points)))  # real programs store only the entries that are not 0
    for nodes in cells:
        K[np.ix_(nodes, nodes)] += stiffness(points[nodes])
    return K


points, squares, triangles = square_mesh(2)
p1_stencil = assemble(points, triangles, p1_stiffness)[4].reshape(3, 3)
q1_stencil = assemble(points, squares, q1_stiffness)[4].reshape(3, 3)
print("P1 stencil:", p1_stencil, "3 times the Q1 stencil:", 3 * q1_stencil, sep="\n")
assert np.allclose(p1_stencil, [[0, -1, 0], [-1, 4, -1], [0, -1, 0]])
assert np.allclose(3 * q1_stencil, [[-1, -1, -1], [-1, 8, -1], [-1, -1, -1]])

# %% [markdown]
# P1 gives $4 T_{\text{middle}}$ minus its four neighbours: the five-point stencil of finite differences.
# On this mesh the two methods are one. Q1 uses all eight neighbours.
#
# ### Held temperatures
#
# Hold the top edge at $\sin \pi x$ and the other three at 0. The exact solution is
# $\sin(\pi x) \sinh(\pi y) / \sinh \pi$. There are two ways to tell the matrix.
#
# **Elimination** splits the nodes into free ones, $f$, and held ones, $h$, and moves what is known to the
# right: $K_{ff} T_f = -K_{fh} T_h$. It is exact, and it is what fem-defrost does.
#
# **Springs** tie each held node to its value with a large conductance $\kappa$. Add $\kappa$ to its
# diagonal entry, and $\kappa$ times its value to its load. No row has to go, but the node misses its
# value by the heat that it passes, divided by $\kappa$.


# %%
def by_elimination(K, held, values):
    T = np.where(held, values, 0.0)
    T[~held] = np.linalg.solve(K[np.ix_(~held, ~held)], -K[np.ix_(~held, held)] @ values[held])
    return T


def by_springs(K, held, values, kappa):
    return np.linalg.solve(K + np.diag(kappa * held), kappa * held * values)


errors = []
for n in (4, 8, 16):
    points, squares, triangles = square_mesh(n)
    x, y = points.T
    exact = np.sin(np.pi * x) * np.sinh(np.pi * y) / np.sinh(np.pi)
    held = (x == 0) | (x == 1) | (y == 0) | (y == 1)
    K = assemble(points, triangles, p1_stiffness)
    T = by_elimination(K, held, exact)
    errors.append(np.abs(T - exact).max())
    print(f"n = {n:2}: the largest error is {errors[-1]:.5f}")

kappas = 10.0 ** np.arange(9)
misses = [np.abs(by_springs(K, held, exact, kappa) - T).max() for kappa in kappas]
assert 3.8 < errors[1] / errors[2] < 4.2
assert np.isclose(misses[-2] / misses[-1], 10, rtol=0.01)

# %% [markdown]
# Cells half as large leave a quarter of the error: the method has *order* 2.
#
# ## Figure
#
# Springs need only be so stiff that their miss is well below the error of the mesh.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
colours = left.tripcolor(x, y, triangles, T, shading="gouraud", cmap="inferno")
left.triplot(x, y, triangles, color="white", linewidth=0.3)
left.set(aspect="equal", xlabel="x", ylabel="y", title="P1 on 16 × 16 squares")
figure.colorbar(colours, label="T")
right.loglog(kappas, misses, "o-", label="springs against elimination")
right.axhline(errors[-1], color="black", linestyle=":", label="elimination against exact")
right.set(xlabel="κ", ylabel="largest difference", title="How stiff is stiff enough?")
right.legend()
figure.savefig("lesson2_plate.png")
print("Saved lesson2_plate.png")

# %% [markdown]
# ## Exercise
#
# Glass is thin, so its cells are long. Take a Q1 rectangle of length $a$ and height 1. Integrate
# $\nabla N_0 \cdot \nabla N_1$ on paper, for the two corners of its long lower side. Above which $a$ is this
# entry positive?

# %%
answer = None


def long_side_entry(a):
    return q1_stiffness(np.array([[0, 0], [a, 0], [a, 1], [0, 1]]))[0, 1]


reference = brentq(long_side_entry, 1, 10)  # finds where a function is 0
is_right = check_answer(answer, reference)

# %% [markdown]
# ## Solution
#
# With $N_0 = (1 - x/a)(1 - y)$ and $N_1 = (x/a)(1 - y)$, the derivatives in $x$ give $-1/(3a)$ and those in
# $y$ give $a/6$. Their sum is positive for $a > \sqrt2$. That is why fem-defrost by default takes the four
# corners as its quadrature points: the entry is then $-1/(2a)$, however long the cell.

# %%
assert np.isclose(np.sqrt(2), reference)
long_cell = np.array([[[0, 0, 0], [25, 0, 0], [25, 1, 0], [0, 1, 0]]])
assert np.isclose(stiffness_matrices(QUAD, long_cell, "lumped")[0, 0, 1], -1 / 50)

# %% [markdown]
# The approach follows L. Čermák, *Algoritmy metody konečných prvků* (Brno, 2005), sections 2.7 and 2.13.
