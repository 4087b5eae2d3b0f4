# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 10. A boundary that you can't see
#
# A camera sees the insulated top of a slab, 20 mm thick. Somewhere on its underside are hot spots. Where, and
# how hot? This is an **inverse problem**, and the obvious way to solve it fails badly.
#
# ## Derivation
#
# The steady temperature obeys $T_{xx} + T_{yy} = 0$, where $y$ is the depth. At the top we know two things:
# $T$, from the camera, and $T_y = 0$, since no heat passes. That looks like a start in time, with a position
# and a velocity. So let us **march** downward, in steps of $\tau$. With the 1D matrices of lessons 1 and 4,
# $\Lambda = M^{-1} K$ stands for $-\partial^2 / \partial x^2$, and each row of nodes gives the next:
#
# $$
# T^{n+1} - 2 T^n + T^{n-1} = \tau^2 \Lambda T^n.
# $$
#
# But try a ripple $\cos(\kappa x)$ at the top. The solution below it is $\cos(\kappa x) \cosh(\kappa y)$,
# so **the finer a ripple is, the faster it grows**, and noise is all fine ripples. A finer mesh only makes
# this worse. The problem itself is *ill-posed*, and must be *regularised*: we give up the fine details, to
# save the coarse ones. Here are three ways.
#
# **Averaging.** After each step, replace every value by $(T_{i-1} + 2 T_i + T_{i+1}) / 4$. That wipes out
# the finest ripple, and needs no parameter.
#
# **Quasi-reversibility.** Give the march more inertia, the finer a ripple is:
#
# $$
# (I + \beta \Lambda^2) \, (T^{n+1} - 2 T^n + T^{n-1}) = \tau^2 \Lambda T^n.
# $$
#
# A ripple now grows at the rate $\kappa / \sqrt{1 + \beta \kappa^4}$, which is bounded. So $\beta^{1/4}$ is
# a length, and details much finer than a wave of $2 \pi \beta^{1/4}$ are held back.
#
# **Tikhonov's method** doesn't march at all. It guesses the hidden temperature $u$, solves the ordinary,
# well-posed problem, and seeks the $u$ that makes this least:
#
# $$
# \sum_i (T_i(u) - \text{reading}_i)^2 + \lambda \int (u'')^2 \, dx.
# $$
#
# ## Program
#
# First we make up the readings. They come from the exact solution, a sum of ripples, since data from the same
# mesh would flatter every method. The camera adds 0.01 K of noise.

# %%
import matplotlib.pyplot as plt
import meshio
import numpy as np
from scipy.fft import dct, idct
from scipy.optimize import brentq

import fem_defrost
from fem_defrost.teaching import check_answer

width, depth, tau, noise = 0.16, 0.02, 0.002, 0.01  # m, m, m, K
columns, steps = round(width / tau) + 1, round(depth / tau)
x = np.linspace(0, width, columns)

hidden = 20 + 10 * np.exp(-(((x - 0.055) / 0.015) ** 2)) + 6 * np.exp(-(((x - 0.1) / 0.015) ** 2))
kappa = np.pi * np.arange(columns) / width
top = idct(dct(hidden, type=1) / np.cosh(kappa * depth), type=1)  # dct splits it into cosines
readings = top + np.random.default_rng(0).normal(0, noise, columns)

# %% [markdown]
# Now the march. The sides are insulated too. Since $T_y = 0$ at the top, we start with an imagined row
# above it that mirrors the row below.

# %%
differences = np.diff(np.eye(columns), axis=0)
K = differences.T @ differences / tau
lumped_mass = np.r_[tau / 2, np.full(columns - 2, tau), tau / 2]
Lambda = K / lumped_mass[:, None]


def march(beta=0.0, averaging=False):
    """Return the temperatures of the underside."""
    bend = np.linalg.solve(np.eye(columns) + beta * Lambda @ Lambda, tau**2 * Lambda)
    above, row = readings + bend @ readings / 2, readings
    for _ in range(steps):
        above, row = row, 2 * row - above + bend @ row
        if averaging:
            row = row - tau**2 / 4 * Lambda @ row  # the same as (1, 2, 1) / 4
    return row


def error(found):
    return np.sqrt(np.mean((found - hidden) ** 2))


lengths = np.geomspace(3e-4, 2e-2, 40)
errors = [error(march(beta=length**4)) for length in lengths]
best = lengths[np.argmin(errors)]
found = {"averaging": march(averaging=True), "quasi-reversibility": march(beta=best**4)}
print(f"The plain march is off by {error(march()):,.0f} K RMS.")
assert error(march()) > 1e4

# %% [markdown]
# We have cheated: we chose $\beta$ by looking at the truth. `recover` of fem-defrost is Tikhonov's method,
# and chooses $\lambda$ without it. It takes the smoothest $u$ that still fits the readings as well as their
# noise allows, which is called the **discrepancy principle**. Its penalty has a small term in the
# slope too. It needs the slab as a mesh file.

# %%
points = np.array([(across, down, 0) for down in np.linspace(0, depth, steps + 1) for across in x])
grid = np.arange(len(points)).reshape(steps + 1, columns)
quads = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=-1).reshape(-1, 4)
lines = np.column_stack([grid[-1, :-1], grid[-1, 1:]])
tags = [np.full(len(quads), 1), np.full(len(lines), 2)]
mesh = meshio.Mesh(
    points,
    [("quad", quads), ("line", lines)],
    cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
    field_data={"slab": np.array([1, 2]), "underside": np.array([2, 1])},
)
meshio.gmsh.write("lesson10_slab.msh", mesh, "2.2")
table = np.column_stack([x, np.zeros(columns), readings])
np.savetxt("lesson10_readings.csv", table, delimiter=",", header="x,y,temperature", comments="")

case = fem_defrost.Case(
    geometry={"kind": "mesh", "file": "lesson10_slab.msh"},
    regions={"slab": {"conductivity": 1}},
    boundaries={"underside": {"fixed": 20}},  # only a first guess
)
recovery = fem_defrost.recover(case, "lesson10_readings.csv", noise=noise, boundary="underside")
found["Tikhonov"] = recovery.values[np.argsort(recovery.coordinates[:, 0])]
for name, values in found.items():
    print(f"{name:>20}: off by {error(values):.2f} K RMS")
assert error(found["Tikhonov"]) < 0.5 and error(found["quasi-reversibility"]) < 0.5

# %% [markdown]
# The best march and Tikhonov's method are about as good, and both part the two spots that the readings blur
# into one. Averaging tames the march, but its strength is set by the mesh and not by the noise, and here it
# is too weak. Marching costs next to nothing. Tikhonov's method needs several solves, but takes any shape of
# body, and readings from anywhere in it.
#
# ## Figure

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), width_ratios=[3, 2], layout="constrained")
left.plot(1e3 * x, hidden, "k", linewidth=3, alpha=0.3, label="the truth")
left.plot(1e3 * x, readings, "k:", label="readings at the top")
for name, values in found.items():
    (line,) = left.plot(1e3 * x, values, label=name)
    if name == "quasi-reversibility":
        right.loglog(1e3 * lengths, errors, color=line.get_color())
    else:
        right.axhline(error(values), color=line.get_color())
left.set(xlabel="x (mm)", ylabel="T (°C)", title="The hidden underside")
right.set(xlabel=r"$\beta^{1/4}$ (mm)", ylabel="RMS error (K)", title="Too much noise, or too little detail")
left.legend(loc="upper right", fontsize="small")
figure.savefig("lesson10_hidden_boundary.png")
print("Saved lesson10_hidden_boundary.png")

# %% [markdown]
# ## Exercise
#
# A ripple on the underside has an amplitude of 1 K. Below which wavelength, in mm, is it smaller than the
# noise when it reaches the top? No method can see finer details. The check marches such ripples down.

# %%
answer = None


def growth(wavelength, count=1000):
    bend = (2 * np.pi / wavelength * depth / count) ** 2
    above, row = 1 + bend / 2, 1
    for _ in range(count):
        above, row = row, (2 + bend) * row - above
    return row


reference = 1e3 * brentq(lambda wavelength: noise * growth(wavelength) - 1, 0.005, 0.1)
is_right = check_answer(answer, reference)

# %% [markdown]
# ## Solution
#
# The ripple shrinks by $\cosh(\kappa d) = 100$ over the depth $d$, so $\kappa d = 5.30$. Its wavelength is
# $2 \pi / \kappa = 23.7$ mm, about the depth. A camera that is ten times better gets only to 16.5 mm.

# %%
assert np.isclose(1e3 * 2 * np.pi * depth / np.arccosh(100), reference, rtol=1e-4)

# %% [markdown]
# The marching schemes are (14), (19) with (20), and (28) of V. V. Gavrilov's paper on recovering a boundary
# condition in steady conduction, here for a constant conductivity. For the elements see L. Čermák,
# *Algoritmy metody konečných prvků* (Brno, 2005), section 1.1.
