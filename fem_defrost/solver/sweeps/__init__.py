"""The tuned solver of a lumped shell: a nonlinear block Jacobi iteration, whose blocks are the columns.

A column is the line of nodes under one point of the surface, and its levels are numbered from the outside
in. Heat crosses a pane far more easily than it spreads along it. So split the conductance as K = B − N,
where B holds all that acts within a column, and N the heat that comes from the neighbouring columns.
From temperatures Tᵏ, one sweep solves

    rate · (C (T − T̃) + Λ (f − f̃)) + B T = inflow(T) + N Tᵏ,      f on the ramp,

for the next ones. Each column is then a tridiagonal problem of its own, which is solved exactly, melting
included. The sweeps converge to the solution that `solver/newton.py` defines.

Read in this order:

    sweep_solver.py    puts a step into columns, and hands it to Newton's method if the sweeps stall
    iteration.py       repeats and accelerates the sweeps, and decides when to stop
    column_kernel.py   solves a column, with its neighbours as they were
    column_melting.py  is Newton's method in the ice of one column
    contraction.py     estimates how fast the sweeps converge

The rest is for speed alone. `lanes.py` and `bundles.py` solve 16 columns at once, and `bundle_status.py`
passes over those that have settled.
"""
