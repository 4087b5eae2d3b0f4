"""Sizes past which input is refused at once. docs/limits.md states them for users."""

CASE_FILE_BYTES = 10_000_000
MESH_FILE_BYTES = 1_000_000_000
FORMULA_CHARACTERS = 4_000
FORMULA_DEPTH = 200
OUTLINE_POINTS = 50_000
LAYERS = 100
CELLS_IN_LAYER = 10_000
PROBES = 1_000
SHELL_UNKNOWNS = 10_000_000
SOLID_UNKNOWNS = 2_000_000
STRESS_NODES = 100_000  # of a pane. A 2D mesh, which is quadratic throughout, may have half as many.
STEPS = 2_000_000
DYNAMIC_STEPS = 200_000  # of the swing under a pressure
EVENTS = 2_000  # of one phenomenon, such as a thermostat
JUMPS = 50_000  # of one input, over the run
REFINED_UNKNOWNS = {"shell": 1_000_000, "solid": 150_000}  # to which the default mesh may refine itself
OUTPUTS = 10_000
STORED_VALUES = 400_000_000  # unknowns times outputs
MESHING_SECONDS = 600
