# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 4. Mass matrices, time steps and overshoot
#
# Glass takes time to warm up. This lesson steps through that time, and shows two ways in which a correct
# program gives temperatures that can't be.
#
# ## Derivation
#
# With density $d$ and specific heat $c$, a cubic metre stores $d c$ joules for each kelvin, and the
# equation becomes $d c \, \partial T/\partial t = (k T')'$. Take glass of thickness $L$ at $T_0$, insulated
# at $x = 0$, with warm air at $T_a$ on its face $x = L$. Measure $x$ in units of $L$, and let
# $u = (T - T_0)/(T_a - T_0)$ be the share of the warming that is done. Only two numbers are left:
#
# $$
# \mathrm{Fo} = \frac{k t}{d c L^2}, \qquad \mathrm{Bi} = \frac{h L}{k}.
# $$
#
# The **Fourier number** is the time, in units of what heat needs to cross the glass. The **Biot number** is
# the resistance of the glass over that of the air. In these units $k = d c = L = 1$, $h = \mathrm{Bi}$ and
# $t = \mathrm{Fo}$. Multiply by a test function as before, and the new term gives a new matrix:
#
# $$
# C \frac{du}{dt} + K u = F, \qquad C_{ij} = \int d c \, N_i N_j \, dx.
# $$
#
# Integrated exactly, an element's share is the **consistent** mass matrix. The trapezoidal rule gives the
# **lumped** one, and the midpoint rule the **centroid** one. All three store the same heat:
#
# $$
# \frac{d c \, \ell}{6} \begin{pmatrix} 2 & 1 \\ 1 & 2 \end{pmatrix}, \qquad
# \frac{d c \, \ell}{2} \begin{pmatrix} 1 & 0 \\ 0 & 1 \end{pmatrix}, \qquad
# \frac{d c \, \ell}{4} \begin{pmatrix} 1 & 1 \\ 1 & 1 \end{pmatrix}.
# $$
#
# The **θ-method** steps from $u^n$ to $u$ in a time $\Delta t$. It takes the share $\theta$ of the heat flow
# from the end of the step, and the rest from its start:
#
# $$
# (C/\Delta t + \theta K) \, u = (C/\Delta t - (1 - \theta) K) \, u^n + F.
# $$
#
# $\theta = 1$ is implicit Euler, $\theta = 1/2$ is Crank–Nicolson, and $\theta = 0$ is explicit Euler.
#
# ## Program
#
# You have assembled by hand often enough, so fem-defrost's functions do it now. They take points in space,
# and cells in blocks of one kind, each cell as the numbers of its nodes.

# %%
import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy.optimize import bisect, brentq
from skfem.helpers import dot, grad

import fem_defrost
from fem_defrost.assembly.matrices import mass_matrix, stiffness_matrix
from fem_defrost.mesh.cells import LINE, Block
from fem_defrost.model import prepare
from fem_defrost.teaching import assemble_form, body_of, check_answer, with_matrices


def warm_up(biot, step, steps, theta=1.0, mass="lumped", n=10):
    """u at the n + 1 nodes, with a row for the start and for each step."""
    points = np.outer(np.linspace(0, 1, n + 1), [1, 0, 0])
    cells = (Block(LINE, np.column_stack([np.arange(n), np.arange(1, n + 1)])),)
    C = mass_matrix(cells, points, mass).toarray()
    K = stiffness_matrix(cells, points, mass).toarray()
    F = np.zeros(n + 1)
    K[-1, -1] += biot  # the Robin face of lesson 3, with air at u = 1
    F[-1] += biot
    u = [np.zeros(n + 1)]
    for _ in range(steps):
        u.append(np.linalg.solve(C / step + theta * K, (C / step - (1 - theta) * K) @ u[-1] + F))
    return np.array(u)


print(f"5 mm of glass under a defroster: Bi = {40 * 0.005 / 1.0}, Fo = 1 at {2500 * 720 * 0.005**2:.0f} s")

# %% [markdown]
# Separating the variables gives the exact solution, a sum of cosines whose wave numbers $\mu$ solve
# $\mu \tan \mu = \mathrm{Bi}$. We check against it, and halve the step twice. If the error in time goes as
# $\Delta t^p$, each change in the result is $2^p$ times the next; the error of the mesh cancels out.


# %%
def exact(biot, x, fourier):
    def condition(mu):
        return mu * np.sin(mu) - biot * np.cos(mu)

    mu = np.array([[brentq(condition, i * np.pi, (i + 0.5) * np.pi)] for i in range(200)])
    weights = 4 * np.sin(mu) / (2 * mu + np.sin(2 * mu))
    return 1 - (weights * np.cos(mu * x) * np.exp(-(mu**2) * fourier)).sum(axis=0)


for theta, order in [(1.0, 1), (0.5, 2)]:
    ends = [warm_up(1.0, 1 / steps, steps, theta)[-1, 0] for steps in (50, 100, 200)]  # at x = 0, Fo = 1
    p = np.log2((ends[1] - ends[0]) / (ends[2] - ends[1]))
    print(f"θ = {theta}: u = {ends[2]:.4f}, exact {exact(1.0, 0.0, 1.0)[0]:.4f}, order {p:.2f}")
    assert abs(p - order) < 0.05 and abs(ends[2] - exact(1.0, 0.0, 1.0)[0]) < 2e-3

# %% [markdown]
# ### Overshoot
#
# Heat flows from warm to cold, so the true $u$ stays between 0 and 1. The computed one is sure to if
#
# 1. the matrix on the left has no positive entry off its diagonal, for then its inverse has no negative
#    entry (it is an *M-matrix*), and
# 2. the matrix on the right has no negative entry.
#
# Each new value is then a weighted mean of the old values and the air's. Consistent mass breaks the first
# rule when the step is *short*. Any $\theta < 1$ breaks the second when the step is *long*, and below
# $\theta = 1/2$ the wiggles can even grow. Short and long are measured by the Fourier number of one element
# and one step, $r = k \Delta t / (d c \, \ell^2)$. Here $\ell = 0.1$, so $r = 100 \Delta t$.

# %%
short = {mass: warm_up(100, 2e-4, 1, mass=mass)[-1] for mass in ("lumped", "consistent")}
long = {theta: warm_up(100, 0.05, 12, theta)[:, -1] for theta in (1.0, 0.5)}
explicit = {r: np.abs(warm_up(0.2, r / 100, 400, theta=0.0)).max() for r in (0.45, 0.55)}

print(f"consistent mass, r = 0.02: down to u = {short['consistent'].min():.3f}")
print(f"Crank–Nicolson, r = 5: up to u = {long[0.5].max():.3f}")
print(f"explicit Euler: up to {explicit[0.45]:.2f} at r = 0.45, and {explicit[0.55]:.0e} at r = 0.55")
assert short["consistent"].min() < -0.05 and long[0.5].max() > 1.5 and explicit[0.45] < 1 < explicit[0.55]
for step in 10.0 ** np.arange(-6, 3):
    u = warm_up(100, step, 5)
    assert u.min() >= 0 and u.max() <= 1 + 1e-12

# %% [markdown]
# Lumped mass with implicit Euler keeps both rules at any step. That matters here, since a false degree of
# warmth melts ice that should stay. So fem-defrost lumps by default. When it chooses its own steps it uses
# a method of order 2, and repeats by implicit Euler any step that overshoots.
#
# ## Figure
#
# At a small Biot number the glass warms evenly, and a few elements through it are enough.

# %%
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(10.5, 3.3), layout="constrained")
x, fine_x = np.linspace(0, 1, 11), np.linspace(0, 1, 201)
for biot in (0.2, 2, 100):
    left.plot(x, warm_up(biot, 0.002, 150)[-1], "o", label=f"Bi = {biot}")
    left.plot(fine_x, exact(biot, fine_x, 0.3), "k:")
for mass, u in short.items():
    middle.plot(x, u, "o-", label=mass)
middle.plot(fine_x, exact(100, fine_x, 2e-4), "k:", label="exact")
times = 0.05 * np.arange(13)
for theta, u in long.items():
    right.plot(times, u, "o-", label=f"θ = {theta}")
right.plot(times[1:], [exact(100, 1.0, time)[0] for time in times[1:]], "k:", label="exact")
left.set(xlabel="x / L", ylabel="u", title="At Fo = 0.3 (dotted: exact)")
middle.set(xlabel="x / L", title="One short step, Bi = 100")
right.set(xlabel="Fo", title="The face in long steps, Bi = 100", ylim=(-0.1, 2.7))
for axes in (left, middle, right):
    axes.legend()
figure.savefig("lesson4_overshoot.png")
print("Saved lesson4_overshoot.png")

# %% [markdown]
# ## Your own weak form
#
# Subtract the consistent matrix from the lumped one, and you get $\ell^2/6$ times the stiffness matrix. So
# lumping is itself a weak form, $\int d c \, (u v + \frac{\ell^2}{6} u' v')$. Let us write that form, put
# its matrix into a model in place of $C$, and see whether the ice clears when it does with the built-in
# lumping. In a form, `given.h` is the length of the element. Try 12 in place of 6 afterwards, which is
# halfway to consistent mass. `body_of` gives the model's mesh, with the cells of each layer by name.


# %%
@skfem.BilinearForm
def storage(u, v, given):
    return u * v + given.h**2 / 6 * dot(grad(u), grad(v))


case = fem_defrost.Case(
    geometry={"kind": "column"},
    ice={"thickness": "0.5 mm", "density": 917, "specific_heat": 2050, "cells": 2},
    layers=[{"thickness": "5 mm", "conductivity": 1, "density": 2500, "specific_heat": 720, "cells": 2}],
    outside={"temperature": -18, "htc": 10},
    cabin={"temperature": 40, "htc": 40},
    time={"end": 400, "step": 2},
)
model = prepare(case)
body = body_of(model)
C = 917 * 2050 * assemble_form(storage, body.regions["ice"], body.positions)
C += 2500 * 720 * assemble_form(storage, body.regions["layers.0"], body.positions)

own = fem_defrost.simulate(with_matrices(model, capacity=C)).summary["clear_time"]
built_in = fem_defrost.simulate(model).summary["clear_time"]
print(f"The ice clears after {own:.2f} s with our form, and after {built_in:.2f} s with lumped mass")
assert np.isclose(own, built_in, rtol=1e-5)  # remove this line to try another form

# %% [markdown]
# ## Exercise
#
# Take consistent mass and implicit Euler. Below which $r$ does the first rule fail? The check finds by
# bisection where $u$ really starts to dip below 0.

# %%
answer = None


def dips(r):
    return 1 if warm_up(100, r / 100, 1, mass="consistent").min() < 0 else -1


reference = bisect(dips, 0.01, 10, xtol=1e-6)
is_right = check_answer(answer, reference)

# %% [markdown]
# ## Solution
#
# Off the diagonal, $C/\Delta t + K$ has the entry $d c \, \ell / (6 \Delta t) - k/\ell$, which is positive
# for $r < 1/6$. So on a given mesh, a shorter step can make the answer worse.

# %%
assert np.isclose(1 / 6, reference, rtol=1e-4)

# %% [markdown]
# The approach follows L. Čermák, *Algoritmy metody konečných prvků* (Brno, 2005), sections 2.7 and 2.10.
