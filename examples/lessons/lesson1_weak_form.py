# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 1. The weak form, and assembly by hand
#
# A heated windshield is 5 mm thick. Its outer face, $x = 0$, lies under melting ice and stays at 0 °C.
# The cabin sends a heat flux $g$ into its inner face, $x = L$, and a heater makes $q$ watts in each cubic
# metre. How warm is the glass? You will answer with a matrix that is small enough to check on paper.
#
# ## Derivation
#
# Heat flows down the slope of the temperature $T$, at the rate $-k T'$, where $k$ is the conductivity.
# Once nothing changes any more, all the heat that is made must flow away:
#
# $$
# -(k T')' = q, \qquad T(0) = 0, \qquad k T'(L) = g.
# $$
#
# We want to approximate $T$ by a broken line, which has no second derivative. So we get rid of one
# derivative. Multiply the equation by any *test function* $v$ with $v(0) = 0$, and integrate by parts:
#
# $$
# \int_0^L k T' v' \, dx - \Big[ k T' v \Big]_0^L = \int_0^L q v \, dx.
# $$
#
# In the bracket, $v$ is zero at $x = 0$, and $k T'$ is $g$ at $x = L$. What is left is the **weak form**:
#
# $$
# \int_0^L k T' v' \, dx = \int_0^L q v \, dx + g \, v(L) \qquad \text{for every such } v.
# $$
#
# Now choose *nodes* $x_0 < x_1 < \dots < x_n$. The piece between two of them is an *element*. The *shape
# function* $N_j$ is the broken line that is 1 at node $j$ and 0 at all others. Any broken line is then
# $T = \sum_j T_j N_j$, where $T_j$ is its value at node $j$. Put that in, and test with $v = N_i$:
#
# $$
# \sum_j K_{ij} T_j = F_i, \qquad K_{ij} = \int_0^L k N_i' N_j' \, dx,
# \qquad F_i = \int_0^L q N_i \, dx + g \, N_i(L).
# $$
#
# An integral over the glass is a sum over its elements. On an element of length $\ell$ only two shape
# functions are not zero. Their slopes are $-1/\ell$ and $1/\ell$, and the area under each is $\ell/2$.
# So the element's *stiffness matrix* and *load* are
#
# $$
# K^e = \frac{k}{\ell} \begin{pmatrix} 1 & -1 \\ -1 & 1 \end{pmatrix}, \qquad
# F^e = \frac{q \ell}{2} \begin{pmatrix} 1 \\ 1 \end{pmatrix}.
# $$
#
# To **assemble** is to add each of these in at the rows and columns of its own two nodes.
#
# ## Program
#
# All numbers are in SI units, with temperatures in °C. Three unequal elements will do.

# %%
import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.helpers import dot, grad

from fem_defrost.teaching import check_answer

k, q, g = 1.0, 1e5, 300.0  # W/(m K), W/m³, W/m²
x = np.array([0, 2, 4, 5]) * 1e-3

K, F = np.zeros((len(x), len(x))), np.zeros(len(x))
for element in range(len(x) - 1):
    nodes = [element, element + 1]
    length = x[element + 1] - x[element]
    K[np.ix_(nodes, nodes)] += k / length * np.array([[1, -1], [-1, 1]])  # ix_: these rows and columns
    F[nodes] += q * length / 2
F[-1] += g

print("K =", K, "F =", F, sep="\n")

# %% [markdown]
# Check row 2 on paper; rows count from 0, as in Python. Node 2 joins an element of 2 mm to one of 1 mm,
# so its diagonal entry is $500 + 1000$. Each row is the heat balance of its node, in W/m².
#
# Every row sums to zero, because a uniform temperature drives no heat. So $K$ is singular until a
# temperature is held. We know $T_0 = 0$, and $N_0$ is no test function, so row 0 and column 0 drop out.

# %%
T = np.zeros(len(x))
T[1:] = np.linalg.solve(K[1:, 1:], F[1:])


def exact(x):
    """The differential equation, integrated twice."""
    return ((g + q * 5e-3) * x - q * x**2 / 2) / k


print("finite elements:", T)
print("exact:          ", exact(x))
assert np.allclose(T, exact(x))

# %% [markdown]
# An `assert` stops the program if its claim is false, so each one that passes is a result.
#
# The nodes are exact! That is a gift of one dimension with $k$ constant in each element; don't expect it
# in two. The row that we dropped is useful too: what it lacks is the heat that leaves into the ice.

# %%
into_ice = F[0] - K[0] @ T
print(f"{into_ice:.0f} W/m² go into the ice")
assert np.isclose(into_ice, g + q * x[-1])

# %% [markdown]
# ### The same with scikit-fem
#
# fem-defrost leaves its integrals to the library scikit-fem. You write what stands under the integral
# sign, with `u` for the unknown and `v` for the test function. The third argument carries anything else.


# %%
@skfem.BilinearForm
def conduction(u, v, given):
    return given.k * dot(grad(u), grad(v))


@skfem.LinearForm
def heating(v, given):
    return q * v


basis = skfem.Basis(skfem.MeshLine(x), skfem.ElementLineP1())  # P1: polynomials of degree 1
library_K = conduction.assemble(basis, k=k).toarray()
library_F = heating.assemble(basis)
library_F[-1] += g

assert np.allclose(library_K, K)
assert np.allclose(library_F, F)
print("scikit-fem gives the same K and F")

# %% [markdown]
# ## Figure
#
# The solution is a sum of shape functions, each scaled by the temperature of its node.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
for node, values in enumerate(np.eye(len(x))):
    left.plot(1e3 * x, values, label=f"$N_{node}$")
    right.fill_between(1e3 * x, T[node] * values, alpha=0.2)
fine = np.linspace(0, x[-1])
right.plot(1e3 * fine, exact(fine), "k:", label="exact")
right.plot(1e3 * x, T, "ko-", label=r"$\sum T_j N_j$")
left.set(xlabel="x (mm)", title="Shape functions", ylim=(0, 1.25))
right.set(xlabel="x (mm)", ylabel="T (°C)", title="Temperature")
left.legend(ncols=4, loc="upper center")
right.legend()
figure.savefig("lesson1_shape_functions.png")
print("Saved lesson1_shape_functions.png")

# %% [markdown]
# ## Exercise
#
# A car's windshield is a laminate: 2 mm of glass ($k = 1$), 0.8 mm of plastic ($k = 0.2$), and 2 mm of
# glass again. Take one element for each layer. Write down the 4 × 4 matrix $K$ in W/(m² K), before any
# temperature is held. Give it as `answer`, a list of rows.

# %%
answer = None

laminate = skfem.Basis(skfem.MeshLine(np.array([0, 2, 2.8, 4.8]) * 1e-3), skfem.ElementLineP1())
reference = conduction.assemble(laminate, k=np.array([[1], [0.2], [1]])).toarray()  # a k for each element
is_right = check_answer(answer, reference)

# %% [markdown]
# ## Solution
#
# The three elements have $k/\ell = 500$, $250$ and $500$. Neighbours overlap in one diagonal entry. Nothing
# more is needed where two materials meet: the weak form itself makes the heat flux continuous.

# %%
solution = [[500, -500, 0, 0], [-500, 750, -250, 0], [0, -250, 750, -500], [0, 0, -500, 500]]
assert np.allclose(solution, reference)

# %% [markdown]
# The approach follows L. Čermák, *Algoritmy metody konečných prvků* (Brno, 2005), section 1.1.
