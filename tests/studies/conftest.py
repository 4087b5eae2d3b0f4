import pytest
from builders import write_box

from fem_defrost import Case, load_case

# Conduction is so good that it has one temperature, and it is insulated: its heat is easy to count.
LUMP = """
title = "A lump"
parameters = { fade = 0 }
geometry = { kind = "column" }
initial = { temperature = -10 }
time = { end = 1000, outputs = [1000] }

[ice]
thickness = "1 mm"
conductivity = 1e4
density = 1000
specific_heat = 2000
latent_heat = 300e3
contact_htc = 1e8
cells = 2

[[layers]]
thickness = "4 mm"
conductivity = 1e4
density = 2500
specific_heat = 800
power = 800
cells = 2
"""


@pytest.fixture
def lump_file(tmp_path):
    (path := tmp_path / "lump.toml").write_text(LUMP)
    return path


@pytest.fixture
def lump(lump_file):
    """It takes 20 + 80 kJ/m² to warm the ice and the glass, and 300 kJ/m² to melt: 500 s at 800 W/m²."""
    return load_case(lump_file)


@pytest.fixture
def strip(lump):
    """A metre of lumps that hardly touch, whose power rises from 500 W/m² at x = 0 to 1500 at x = 1."""
    poor = {"ice.conductivity": 20, "layers.0.conductivity": 20, "layers.0.power": "peak * (0.5 + x)"}
    zone = {"name": "right", "outline": [0.5, 1], "targets": [{"time": 400, "fraction": 0.5}]}
    geometry = {"kind": "section", "length": 1}
    return lump.with_values(
        poor | {"geometry": geometry, "parameters.peak": 1000, "zones": [zone], "numerics.size": 0.02}
    )


@pytest.fixture
def block_of_ice(tmp_path):
    """A mesh case that melts with 300 kJ/m². It gets p W/m² for 400 s, and then loses 1000 W/m²."""
    write_box(tmp_path / "bar.msh", "line", 2)
    ice = {"conductivity": 1e4, "density": 1, "specific_heat": 2000, "latent_heat": 300e3}
    ice["source"] = [[0, "p"], [400, "p"], [400, -1000]]
    return Case(
        parameters={"p": 1},
        geometry={"kind": "mesh", "file": str(tmp_path / "bar.msh")},
        regions={"first": ice, "second": ice},
        initial={"temperature": -0.01},
        time={"end": 1000, "step": 100},
    )


@pytest.fixture
def without_seconds():
    return lambda rows: [row | {"solver.seconds": None} for row in rows]
