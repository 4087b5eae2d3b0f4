# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 11. A membrane that vibrates
#
# A broken side window is taped over with plastic sheet, and somebody slams the door. Unlike heat, the sheet
# has inertia, so it overshoots and rings. You will find its tones, and follow its motion in three ways.
#
# ## Derivation
#
# With the mass $m$ for each square metre, the tension $S$ and the pressure $p$, the deflection obeys
# $m \ddot u - S \, \nabla^2 u = p$. That is the heat equation with one more dot, so the matrices of lessons 2
# and 4 serve again:
#
# $$
# M \ddot u + K u = F.
# $$
#
# **Modal superposition.** Without a load, try $u = \varphi \, \sin(\omega t)$. That leaves
# the eigenvalue problem $K \varphi = \omega^2 M \varphi$. Scale each *mode* $\varphi$ so that
# $\varphi^T M \varphi = 1$. Any motion is a sum $\sum q \varphi$ of them, in which each is a mass on a spring
# of its own: $\ddot q + \omega^2 q = \varphi^T F$. Under a sudden, steady load that gives
#
# $$
# u(t) = \sum \varphi \, \frac{\varphi^T F}{\omega^2} \, (1 - \cos(\omega t)).
# $$
#
# **Central differences** replace $\ddot u$ by $(u^{n+1} - 2 u^n + u^{n-1}) / \Delta t^2$. With lumped mass,
# no system has to be solved. But a mode is then multiplied in each step by a root $z$ of
# $z^2 - (2 - \omega^2 \Delta t^2) z + 1 = 0$, and one root leaves the unit circle once $\omega \Delta t > 2$.
# So the *highest* mode of the mesh limits the step, though nobody wants to see it.
#
# **Newmark's method** takes the trapezoidal rule for both $u$ and the velocity $v$. For the change
# $\Delta u$ in a step, that gives
#
# $$
# \Big( \frac{4}{\Delta t^2} M + K \Big) \Delta u = 2 (F - K u^n) + \frac{4}{\Delta t} M v^n,
# \qquad v^{n+1} = \frac{2}{\Delta t} \Delta u - v^n.
# $$
#
# It keeps the energy of each mode in a step of any length. A long step only makes the mode swing too slowly.
#
# ## Program
#
# The sheet is a square, held on all sides. Its exact frequencies are $c \sqrt{i^2 + j^2} / 2L$, for whole
# numbers $i$ and $j$, with the speed of its waves $c = \sqrt{S / m}$.

# %%
import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy.linalg import eigh
from skfem.models.poisson import laplace, unit_load

import fem_defrost
from fem_defrost.teaching import check_answer

S, m, p, L = 100.0, 0.1, 20.0, 0.5  # N/m, kg/m², Pa, m
ticks = np.linspace(0, L, 17)
mesh = skfem.MeshTri.init_tensor(ticks, ticks)
basis, free = skfem.Basis(mesh, skfem.ElementTriP1()), mesh.interior_nodes()
areas = unit_load.assemble(basis)[free]
K = S * laplace.assemble(basis).toarray()[np.ix_(free, free)]
masses, F = m * areas, p * areas  # M is diagonal
centre = np.linalg.norm(mesh.p[:, free] - L / 2, axis=0).argmin()

squares, modes = eigh(K, np.diag(masses))  # the modes are its columns
omegas = np.sqrt(squares)
for omega, (i, j) in zip(omegas, [(1, 1), (1, 2), (2, 1), (2, 2)], strict=False):
    exact = np.sqrt(S / m) * np.hypot(i, j) / (2 * L)
    print(f"Mode ({i}, {j}): {omega / (2 * np.pi):.1f} Hz, and exactly {exact:.1f} Hz")
    assert 0.99 * exact < omega / (2 * np.pi) < exact  # lumped mass makes every tone a little low

# %% [markdown]
# Each of the three functions below gives the deflection of the centre, from rest, after each of some steps.


# %%
def modal(step, count, kept=None):
    static = (modes[centre] * (F @ modes) / squares)[:kept]
    times = step * np.arange(1, count + 1)
    return (1 - np.cos(np.outer(times, omegas[:kept]))) @ static


def central(step, count):
    u, swing = np.zeros(len(F)), []
    before = step**2 / 2 * F / masses  # from rest, the step before mirrors the step after
    for _ in range(count):
        before, u = u, 2 * u - before + step**2 * (F - K @ u) / masses
        swing.append(u[centre])
    return np.array(swing)


def newmark(step, count):
    u, v, swing = np.zeros(len(F)), np.zeros(len(F)), []
    inverse = np.linalg.inv(4 / step**2 * np.diag(masses) + K)  # a large matrix would be factorised
    for _ in range(count):
        change = inverse @ (2 * (F - K @ u) + 4 / step * masses * v)
        u, v = u + change, 2 / step * change - v
        swing.append(u[centre])
    return np.array(swing)


# %% [markdown]
# With all modes, the sum has no error in time, so it can judge the other two. Then we pass the limit.

# %%
end = 0.03  # s
for method in (central, newmark):
    coarse, fine = (np.abs(method(end / n, n) - modal(end / n, n)).max() for n in (500, 1000))
    print(f"{method.__name__}: half the step divides the error by {coarse / fine:.2f}")
    assert 3.8 < coarse / fine < 4.2

limit = 2 / omegas[-1]
for method, share in [(central, 0.99), (central, 1.01), (newmark, 10)]:
    largest = np.abs(method(share * limit, 200)).max()
    print(f"{method.__name__} at {share} times the limit: up to {1e3 * largest:.3g} mm")
    assert (largest > 1) == (share == 1.01)

# %% [markdown]
# ### Glass rings too
#
# `[dynamics]` in fem-defrost has these three methods, for the beam of lesson 7 and for a whole pane. A hinged
# strip with the stiffness $D$ rings at $\pi \sqrt{D/m} / (2 L^2)$, and a steady pressure bends it by
# $5 p L^4 / 384 D$. The factor $1 - \cos(\omega t)$ says that **a sudden load does twice as much**.

# %%
strip = fem_defrost.Case(
    geometry={"kind": "section", "length": L},
    layers=[{"material": "glass", "thickness": "4 mm"}],
    outside={"temperature": 20, "htc": 8},
    stress={"support": "simple", "modes": 1},
    dynamics={"pressure": p, "end": 0.02},
)
summary = fem_defrost.simulate(strip).summary
D = 70e9 * 0.004**3 / 12
tone = summary["stress"]["frequencies"][0]
ratio = summary["dynamics"]["peak_displacement"] / (5 * p * L**4 / (384 * D))
print(f"The glass rings at {tone:.1f} Hz, and swings to {ratio:.2f} times its static deflection")
assert np.isclose(tone, np.pi * np.sqrt(D / (2500 * 0.004)) / (2 * L**2), rtol=1e-3)
assert np.isclose(ratio, 2, rtol=0.01)

# %% [markdown]
# ## Figure

# %%
figure, axes = plt.subplot_mosaic("abss;cdss", figsize=(9, 4), layout="constrained")
for name, number in zip("abcd", (0, 1, 3, len(F) - 1), strict=True):
    shape = np.zeros(mesh.nvertices)
    shape[free] = modes[:, number] / np.abs(modes[:, number]).max()
    axes[name].pcolormesh(ticks, ticks, shape.reshape(len(ticks), -1), cmap="RdBu", vmin=-1, vmax=1)
    axes[name].set(aspect="equal", xticks=[], yticks=[], title=f"Mode {number + 1}")
curves = [
    ("all modes", 0.1, modal(1e-4, 600), "k-"),
    ("the first mode alone", 0.1, modal(1e-4, 600, kept=1), ":"),
    ("central, steps of 0.5 ms", 0.5, central(5e-4, 120), "."),
    ("Newmark, steps of 3 ms", 3, newmark(3e-3, 20), "o--"),
]
for label, milliseconds, swing, style in curves:
    axes["s"].plot(milliseconds * np.arange(len(swing) + 1), np.r_[0, 1e3 * swing], style, label=label)
axes["s"].set(xlabel="time (ms)", ylabel="deflection (mm)", title="The centre swings", ylim=(-2, 11))
axes["s"].legend(ncols=2, loc="upper center", fontsize="small")
figure.savefig("lesson11_membrane.png")
print("Saved lesson11_membrane.png")

# %% [markdown]
# ## Exercise
#
# What is the limit of central differences on this mesh, in ms? The highest mode is nearly a chessboard, with
# $+1$ and $-1$ at neighbouring nodes. Put that into the five-point stencil of lesson 2.

# %%
answer = None

reference = 1e3 * limit
is_right = check_answer(answer, reference)

# %% [markdown]
# ## Solution
#
# On the chessboard, a row of $K$ gives $S \, (4 + 4)$. A node's mass is $m h^2$, so $\omega^2 = 8 c^2 / h^2$
# and $\Delta t = h / (c \sqrt2)$. With $h = 31.25$ mm and $c = 31.6$ m/s, that is 0.70 ms: a wave may not
# cross a whole cell in a step. Cells of half the size need half the step. For heat they need a quarter.

# %%
assert np.isclose(1e3 * (L / 16) / np.sqrt(2 * S / m), reference, rtol=0.01)

# %% [markdown]
# The approach follows L. Čermák, *Algoritmy metody konečných prvků* (Brno, 2005), section 2.11.
