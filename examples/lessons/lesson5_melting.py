# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 5. Melting: an inclusion, and Newton's method
#
# Ice that reaches its melting point stops warming until it has taken up its *latent heat*. That makes each
# time step nonlinear, and in a way that sends Newton's method round in circles.
#
# ## Derivation
#
# Let the *phase* $s$ run from −1 (ice) to 1 (water), so that $f = (s + 1)/2$ is the melted fraction. Above
# the melting point $T_m$ the phase rises and below it falls, with a *relaxation time* $\rho$. But it must
# stop at ±1. We write that as
#
# $$
# \rho \frac{ds}{dt} + \partial I(s) \ni \frac{T - T_m}{T_m},
# $$
#
# with $T_m$ in kelvin where it divides. $\partial I(s)$ is a *set*: just 0 for $-1 < s < 1$, all numbers
# from 0 up at $s = 1$, and all from 0 down at $s = -1$. Think of two walls, which push back as hard as
# needed, and only when touched. With "contains" in place of "equals", this is an **inclusion**.
#
# Take an implicit Euler step from $s^n$. Either $s$ ends between the walls, or a wall stops it. So the step
# has exactly one solution, the **resolvent**: $s^n + \Delta t \, (T - T_m)/(\rho T_m)$, clipped to
# $[-1, 1]$. With $T$ in °C, $T_m$ at 0 °C and $f$ in place of $s$, it is a *ramp* of width $w$:
#
# $$
# f(T) = \operatorname{clip}(f^n + T / w, \, 0, \, 1), \qquad w = 2 \rho \cdot 273.15 \text{ K} / \Delta t.
# $$
#
# Its three straight *branches* are frozen, melting and melted. As $\rho \to 0$ it becomes a jump at 0 °C.
#
# **Yosida's** approximation makes the walls springs: $\varepsilon (s \mp 1)$ replaces $\partial I$ outside
# $[-1, 1]$. The flat branches then get the slope $1/(w + 2 \varepsilon \cdot 273.15 \text{ K})$, so $f$
# leaves $[0, 1]$ a little, and the less the stiffer the springs are.
#
# Melting a node takes the heat $\Lambda$: the mass of its ice times the latent heat. So an implicit Euler
# step of lesson 4 gains one term, and we must find the zero of the *residual*
#
# $$
# R(T) = A T - b + \frac{\Lambda}{\Delta t} \big(f(T) - f^n\big), \qquad
# A = C/\Delta t + K, \qquad b = C T^n/\Delta t + F.
# $$
#
# Newton's method replaces $R$ by its tangent and solves, again and again. The ramp has no derivative at its
# two kinks, but we may use the slope of either side there. This is **semismooth Newton**.
#
# ## Program
#
# One node is enough to see the trouble: a square metre of ice, 0.5 mm thick and at −5 °C, spends one step
# of a minute in air at 20 °C. The code takes arrays, so that it will serve for more nodes.

# %%
from dataclasses import dataclass, replace

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq, minimize_scalar

import fem_defrost
from fem_defrost.model import prepare, stepper_for
from fem_defrost.solver.phase import Ramp, Resolvent, Yosida
from fem_defrost.teaching import check_answer, linear_system, trace_step

step, rho = 60.0, 0.2  # s
width = 2 * rho * 273.15 / step  # K


@dataclass
class Step:
    """One step of ice that starts frozen. `latent` is Λ/Δt, and 0 at a node that is no ice."""

    A: np.ndarray
    b: np.ndarray
    latent: np.ndarray
    width: float

    def residual(self, T):
        return self.A @ T - self.b + self.latent * np.clip(T / self.width, 0, 1)

    def newton(self, T):
        f = T / self.width
        slope = np.where((f > 0) & (f < 1), 1 / self.width, 0)
        return T - np.linalg.solve(self.A + np.diag(self.latent * slope), self.residual(T))


def iterate(method, T, count):
    iterates = [T]
    for _ in range(count):
        iterates.append(method(iterates[-1]))
    return np.array(iterates)


capacity, latent, h = 940.0, 153_000.0, 50.0  # J/K, J and W/K
node = Step(
    A=np.array([[capacity / step + h]]),
    b=np.array([capacity / step * -5 + h * 20]),
    latent=np.array([latent / step]),
    width=width,
)
plain = iterate(node.newton, np.array([-5.0]), 6)
print("Plain Newton gives T =", plain.ravel().round(2))
assert np.allclose(plain[1], plain[3]) and plain[1] > width and plain[2] < 0

# %% [markdown]
# It never ends. On the frozen branch the tangent knows of no latent heat, so the node warms far past the
# ramp. On the melted branch the whole latent heat is due, so the node cools far below it. The solution lies
# on the ramp, and Newton leaps over it each time.
#
# ### A convex function
#
# $A$ is symmetric, so $R$ is the gradient of
#
# $$
# J(T) = \tfrac12 T^T A T - b^T T + \sum_i \frac{\Lambda_i}{\Delta t} \int_0^{T_i} (f(\tau) - f^n) \, d\tau.
# $$
#
# $A$ is also positive definite, and $f$ never falls. So $J$ is a bowl: it is strictly convex, and its one
# lowest point is the step's one solution. Newton's direction always leads downhill at first; it just goes
# too far. That suggests a **safeguard**: go only to the lowest point along the way. This is a *line search*.
# If $J$ falls in every iteration, no iterate can come round again.


# %%
def convex(problem, T):
    under_ramp = np.clip(T, 0, problem.width) ** 2 / (2 * problem.width) + np.maximum(T - problem.width, 0)
    return T @ problem.A @ T / 2 - problem.b @ T + problem.latent @ under_ramp


def with_line_search(problem):
    def method(T):
        way = problem.newton(T) - T
        best = minimize_scalar(lambda share: convex(problem, T + share * way), bounds=(0, 1))
        return min(T + best.x * way, T + way, key=lambda trial: convex(problem, trial))

    return method


searched = iterate(with_line_search(node), np.array([-5.0]), 3)
on_ramp = node.b[0] / (node.A[0, 0] + node.latent[0] / width)  # R = 0 with f = T/w, by hand
print(f"T = {searched[-1, 0]:.4f} °C and f = {searched[-1, 0] / width:.4f}")
assert np.isclose(searched[-1, 0], on_ramp)

# %% [markdown]
# ## Figure

# %%
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(10.5, 3.3), layout="constrained")
T = np.linspace(-30, 20, 1001)
ramp = np.clip(T / width, 0, 1)
left.plot(T, ramp, label="resolvent")
for epsilon in (0.1, 0.5):
    beyond = (T - width * ramp) / (width + 2 * epsilon * 273.15)
    left.plot(T, ramp + beyond, "--", label=f"Yosida, ε = {epsilon}")
left.set(xlabel="T (°C)", ylabel="f", title="The ramp", xlim=(-8, 14), ylim=(-0.25, 1.3))

hot, cold = plain[1], plain[2]
middle.plot(T, [node.residual(np.array([each]))[0] for each in T])
corners = [0, node.residual(hot)[0], 0, node.residual(cold)[0], 0]
middle.plot(np.r_[hot, hot, cold, cold, hot], corners, "o--", color="C3", label="plain Newton")
middle.plot(on_ramp, 0, "k*", markersize=11, label="solution")
middle.set(xlabel="T (°C)", ylabel="R (W)", title="The tangents form a cycle")

right.plot(T, [convex(node, np.array([each])) for each in T])
right.plot(plain, [convex(node, each) for each in plain], "o--", color="C3", label="plain Newton")
right.plot(searched, [convex(node, each) for each in searched], "s-", color="C2", label="line search")
right.set(xlabel="T (°C)", ylabel="J (W K)", title="The convex function")
left.legend(loc="center right", fontsize="small")
middle.legend()
right.legend()
figure.savefig("lesson5_cycle.png")
print("Saved lesson5_cycle.png")

# %% [markdown]
# ## The safeguard in fem-defrost
#
# At $\rho = 0$ the ramp is upright, and $J$ has a crease in which a line search can stick. So fem-defrost
# searches among the branches instead. It *assumes* a branch for each ice node, which makes the step linear,
# and solves. A node whose result contradicts its branch then moves, but **only to the next branch**, so it
# can't leap the ramp. If a choice of branches ever comes round again, stricter rules take over. The last
# moves only the first such node, and is known to end whenever $A$ is positive definite (Murty's rule).
#
# Here are all three methods on ice and glass, with five ice nodes. `trace_step` takes one step and keeps its
# iterations. In its branches, −1 is frozen, 0 is melting and 1 is melted. A move of 1 or −1 takes a node
# one branch up or down.

# %%
case = fem_defrost.Case(
    geometry={"kind": "column"},
    ice={"thickness": "1 mm", "relaxation_time": 0.01, "cells": 4},
    layers=[{"thickness": "5 mm", "material": "glass", "cells": 2}],
    outside={"temperature": -18, "htc": 10},
    cabin={"temperature": 50, "htc": 80},
    initial={"temperature": -5},
    time={"end": 600, "step": step},
)
model = prepare(case)
start = stepper_for(model).start(model.temperature)
trace = trace_step(model, start, step)
for each in trace.iterates:
    print("branches", each.branches, " moves", each.moves)

C, K, F = linear_system(model)
latents = np.zeros(len(F))
latents[model.system.ice.nodes] = model.system.ice.latent
A, b = (C / step + K).toarray(), C @ start.temperature / step + F
column = Step(A, b, latents / step, width=2 * 0.01 * 273.15 / step)
runs = {
    "plain Newton": iterate(column.newton, start.temperature, 10),
    "line search": iterate(with_line_search(column), start.temperature, 10),
    "fem-defrost": [start.temperature, *(each.solution.temperature for each in trace.iterates)],
}
assert np.allclose(runs["plain Newton"][-1], runs["plain Newton"][-3])
assert np.abs(column.residual(runs["plain Newton"][-1])).max() > 100
assert np.allclose(runs["line search"][-1], trace.after.temperature)
assert np.abs(column.residual(trace.after.temperature)).max() < 1e-6

figure, axes = plt.subplots(figsize=(6, 3.3), layout="constrained")
lowest = convex(column, trace.after.temperature)
for (name, iterates), style in zip(runs.items(), ("C3o--", "C2s-", "k*-"), strict=True):
    axes.plot([convex(column, each) - lowest for each in iterates], style, label=name)
axes.set_yscale("symlog", linthresh=0.01)
axes.set(xlabel="iteration", ylabel="J above its lowest value (W K)", title="Five ice nodes on glass")
axes.legend()
figure.savefig("lesson5_safeguards.png")
print("Saved lesson5_safeguards.png")

# %% [markdown]
# Plain Newton cycles here too. Both safeguards end at the same solution, though fem-defrost's doesn't
# look at $J$ at all: it ends because there are only so many choices of branches.
#
# ## Yosida beside the resolvent
#
# The same step with springs for walls. Cold ice gets a negative $f$, and ten times the stiffness leaves a
# tenth of the difference. The resolvent is the limit, costs no more, and is fem-defrost's default.

# %%
gaps = []
for epsilon in (1, 10, 100):
    soft = trace_step(model, start, step, Yosida(epsilon)).after
    gaps.append(np.abs(soft.temperature - trace.after.temperature).max())
    print(f"ε = {epsilon:3}: f falls to {soft.melted.min():.1e}, and T differs by {gaps[-1]:.1e} K")
assert np.isclose(gaps[1] / gaps[2], 10, rtol=0.01)

# %% [markdown]
# ## Your own phase law
#
# To the solver, a phase law is any object whose `over_step` gives the ramp for a step: the temperature at
# which it starts, for each ice node, and its width. Salty ice has no sharp melting point, so let ours melt
# evenly between −4 and 0 °C, with no delay. Left in air at −1 °C, it must end three quarters melted.
# Pure ice stays frozen there.


# %%
class SaltyIce:
    def over_step(self, ice, melted, temperature, step):
        return Ramp(start=np.full(len(ice), -4.0), width=4.0)


air = {"outside.temperature": -1, "cabin.temperature": -1, "time": {"end": "10 h", "step": "10 min"}}
mild = prepare(case.with_values(air))
for law, expected in [(SaltyIce(), 0.75), (Resolvent(), 0.0)]:
    melted = fem_defrost.simulate(mild, stepper=stepper_for(mild, law)).summary["melted_fraction"][-1]
    print(f"{type(law).__name__}: {melted:.3f} melted")
    assert abs(melted - expected) < 1e-3

# %% [markdown]
# ## Exercise
#
# Go back to the single node, with $C = 940$ J/K, $\Lambda = 153000$ J and $h = 50$ W/K, from −5 °C through
# 60 s in air at 20 °C. Let $\rho = 0$. What is its melted fraction $f$ after the step? The check uses a very
# narrow ramp; you need no iteration at all.

# %%
answer = None

narrow = replace(node, width=1e-7)
reference = brentq(lambda T: narrow.residual(np.array([T]))[0], -50, 50, xtol=1e-15) / narrow.width
is_right = check_answer(answer, reference)

# %% [markdown]
# ## Solution
#
# Assume the melting branch. Then $T = 0$ is known, and $f$ is the unknown. The air gives
# $50 \cdot 20 \cdot 60 = 60000$ J, of which $940 \cdot 5 = 4700$ J warm the ice to 0 °C. The rest melts
# $f = 55300 / 153000 = 0.361$ of it. That lies in $[0, 1]$, so the assumption holds. fem-defrost treats a
# melting node at $\rho = 0$ just so: it holds its temperature, and reads $f$ from the row that it dropped.

# %%
assert np.isclose(55_300 / 153_000, reference)

# %% [markdown]
# The inclusion is P. Krejčí's model, as A. Moskovka gives it in *Numerical methods for partial differential
# inclusions* (Plzeň, 2020), with the resolvent, Yosida's approximation and semismooth Newton. For the
# convex function and Newton's method see L. Čermák, *Algoritmy metody konečných prvků* (Brno, 2005),
# sections 2.9 and 2.14.
