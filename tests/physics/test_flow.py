"""Flow through a region, against exact solutions of flow and conduction."""

import meshio
import numpy as np
import pytest
from builders import ICE, on_mesh, orders, slow, write_box, write_msh
from scipy.special import erfc, erfcx

from fem_defrost import InputError, example_path, load_case, prepare, simulate
from fem_defrost.mesh.cells import KINDS, Block
from fem_defrost.mesh.topology import skin

ENDS = {"left": {"fixed": 0}, "right": {"fixed": 1}}


def flowing(path, velocity, conductivity=1, boundaries=ENDS, source=None, **tables):
    fluid = {"conductivity": conductivity, "density": 1, "specific_heat": 1, "velocity": velocity}
    fluid |= {"source": source} if source else {}
    return on_mesh(path, regions={"first": fluid, "second": fluid}, boundaries=boundaries, **tables)


def solved(case):
    result = simulate(case)
    return result.model.domain.positions, result.snapshots[-1].temperature, result.summary


def jumbled(count, dimension):
    """Moves the inner nodes of a box at random, which makes many cells obtuse."""

    def move(points):
        inner = (points > 0) & (points < 1) & (np.arange(3) < dimension)
        return points + inner * np.random.default_rng(1).uniform(-0.18, 0.18, points.shape) / count

    return move


def write_walled(path, kind, count, move=lambda points: points):
    """The unit box, with all its skin as the boundary "skin"."""
    box, dimension = meshio.read(write_box(path, kind, count, move)), KINDS[kind].dimension
    halves = np.split(box.cells_dict[kind], 2)
    facets = [(block.kind.name, block.nodes) for block in skin((Block(KINDS[kind], np.vstack(halves)),))]
    names = {"first": [1, dimension], "second": [2, dimension], "skin": [1, dimension - 1]}
    write_msh(
        path, box.points, [*((kind, half) for half in halves), *facets], [1, 2] + [1] * len(facets), names
    )
    return path


@pytest.mark.parametrize("peclet", [0.01, 5, -40, 1e6])
@pytest.mark.parametrize("kind", ["line", "triangle", "quad", "wedge", "hexahedron"])
def test_a_boundary_layer_is_exact_at_the_nodes_however_thin_it_is(tmp_path, kind, peclet):
    points, temperature, summary = solved(flowing(write_box(tmp_path / "box.msh", kind, 6), [peclet, 0, 0]))
    exact = (np.exp(peclet * (points[:, 0] - 1)) - np.exp(-peclet)) / -np.expm1(-peclet)
    assert temperature == pytest.approx(exact, abs=1e-7)
    assert not summary["warnings"] and summary["energy"]["imbalance"] < 1e-6
    assert summary["flow"]["first"]["cell_peclet"] == pytest.approx(abs(peclet) / 12)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("element", ["P1", "P2"])
@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra", slow("wedge"), slow("hexahedron")])
def test_a_skew_flow_keeps_the_bounds_at_a_peclet_number_of_a_million(tmp_path, kind, element, solver):
    dimension = KINDS[kind].dimension
    count = (20 if dimension == 2 else 8) // int(element[1])
    case = flowing(
        write_walled(tmp_path / "box.msh", kind, count, jumbled(count, dimension)),
        [1, 0.6, 0.3][:dimension],
        1e-6,
        {"skin": {"fixed": "where(y > 0.2 + 0.6 * x and x < 0.99, 1, 0)"}},
        numerics={"element": element, "solver": solver},
    )
    points, temperature, summary = solved(case)
    assert "smeared" in summary["warnings"][-1]
    assert temperature.min() > -1e-8 and temperature.max() < 1 + 1e-8
    above, is_inside = (
        points[:, 1] - 0.6 * points[:, 0] - 0.2,
        ((points > 0) & (points < 1))[:, :dimension].all(1),
    )
    assert (
        temperature[is_inside & (above > 0.3)].min() > 0.8
        and temperature[is_inside & (above < -0.3)].max() < 0.3
    )
    if element == "P1":
        _, galerkin, summary = solved(case.with_values({"numerics.upwinding": "none"}))
        assert np.ptp(galerkin) > 1.2 and "Galerkin can oscillate" in summary["warnings"][-1]


QUADRATIC_KINDS = ["line", "triangle", "quad", slow("tetra"), slow("wedge"), slow("hexahedron")]


def assert_no_stripes(kind, points, temperature, exact):
    """On a box of four cells a side. A wedge's seventh nodes may be off by a tenth of a cell."""
    is_inside = points[:, 0] < 0.9  # an outlet's half cells are of first order
    is_seventh = np.abs(8 * points - np.round(8 * points)).max(axis=1) > 1e-9
    errors = np.abs(temperature - exact)
    assert errors[is_inside & ~is_seventh].max() < (5e-3 if kind == "wedge" else 1e-6)
    assert errors[is_inside].max() < 1 / 4 / 10


@pytest.mark.parametrize("peclet", [0.5, 1.5, 1e5])
@pytest.mark.parametrize("mass", ["lumped", "consistent"])
@pytest.mark.parametrize("kind", QUADRATIC_KINDS)
def test_an_evenly_heated_flow_warms_evenly_in_quadratic_cells(tmp_path, kind, mass, peclet):
    """T = q x / (d c v), on every streamline."""
    numerics = {"element": "P2", "mass": mass}
    case = flowing(
        write_box(tmp_path / "box.msh", kind, 4), [1, 0, 0], 1 / 16 / peclet, source=1, numerics=numerics
    )
    points, temperature, _ = solved(case)
    assert_no_stripes(kind, points, temperature, points[:, 0])


@pytest.mark.parametrize("kind", QUADRATIC_KINDS)
def test_a_slope_travels_at_one_speed_on_all_streamlines_of_quadratic_cells(tmp_path, kind):
    """The flow starts late, and the conductivity depends on the temperature."""
    case = flowing(
        write_box(tmp_path / "box.msh", kind, 4),
        ["where(t > 0.1, 1, 0)", 0, 0],
        "1e-8 * (2 + T)",
        {"left": {"fixed": "min(0.1 - t, 0)"}},
        initial={"temperature": "x"},
        time={"end": 0.4, "step": 0.1, "outputs": [0.4]},
        numerics={"element": "P2", "solver": "direct"},
    )
    points, temperature, _ = solved(case)
    assert_no_stripes(kind, points, temperature, points[:, 0] - 0.3)


@pytest.mark.parametrize("wall", ["flux", "htc", "contact"])
@pytest.mark.parametrize("kind", ["triangle", "quad", slow("tetra"), slow("hexahedron")])
def test_a_wall_heats_a_fast_flow_evenly_in_quadratic_cells(tmp_path, kind, wall):
    """1 W/m² crosses a fluid that runs along the wall, so T = 1 − x, plus the jump at a contact."""
    hot = {"flux": 1} if wall != "htc" else {"temperature": 1e6, "htc": 1e-6}
    fluid = {"conductivity": 1, "density": 1, "specific_heat": 1, "velocity": [0, 1e3, 0]}
    case = on_mesh(
        write_box(tmp_path / "box.msh", kind, 2),
        regions={"first": fluid, "second": fluid},
        contacts=[{"between": ["first", "second"], "htc": 4}] if wall == "contact" else [],
        boundaries={"left": hot, "right": {"fixed": 0}},
        numerics={"element": "P2"},
    )
    points, temperature, _ = solved(case)
    x = points[:, 0]
    exact = 1 - x + (0.25 * (x < 0.5) if wall == "contact" else 0)
    assert temperature[x != 0.5] == pytest.approx(exact[x != 0.5], abs=1e-5)


def test_galerkin_oscillates_as_central_differences_do(tmp_path):
    case = flowing(write_box(tmp_path / "bar.msh", "line", 10), [60], numerics={"upwinding": "none"})
    points, temperature, _ = solved(case)
    ratio = (1 + 3) / (1 - 3)  # at a cell Péclet number of 3
    assert temperature == pytest.approx((ratio ** np.round(10 * points[:, 0]) - 1) / (ratio**10 - 1))


@pytest.mark.parametrize(
    ("kind", "element", "upwinding", "order"),
    [
        ("triangle", "P1", "exponential", 2),
        ("quad", "Q1", "exponential", 2),
        ("triangle", "P1", "none", 2),
        ("triangle", "P2", "exponential", 3),
        ("quad", "Q2", "exponential", 3),
    ],
)
def test_a_resolved_swirl_keeps_the_elements_order(tmp_path, kind, element, upwinding, order):
    def bent(points):
        return points + 0.05 * np.sin(2 * np.pi * points[:, [1, 0, 2]]) * np.sin(np.pi * points)

    def error(count):
        case = flowing(
            write_walled(tmp_path / "box.msh", kind, count, bent),
            ["10 * y", "-10 * x"],
            boundaries={"skin": {"fixed": "sin(3 * x + y)"}},
            source="10 * sin(3 * x + y) + (30 * y - 10 * x) * cos(3 * x + y)",
            numerics={"element": element, "upwinding": upwinding},
        )
        points, temperature, summary = solved(case)
        assert not any("enters" in warning for warning in summary["warnings"])
        return np.sqrt(np.mean((temperature - np.sin(points @ [3, 1, 0])) ** 2))

    assert orders([error(12), error(24)]) > order - 0.25


@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_a_layer_along_a_fast_flow_is_not_smeared(tmp_path, kind):
    """Plug flow over a cold wall, at a cell Péclet number of 12: T = erf(y / 2√(κ x / v))."""
    walls = {"skin": {"fixed": "where(y > 0, 1, 0)"}}
    points, temperature, summary = solved(
        flowing(write_walled(tmp_path / "box.msh", kind, 40), [1, 0], 1e-3, walls)
    )
    assert not summary["warnings"]
    chosen = (points[:, 0] > 0.7) & (points[:, 0] < 0.9)
    x, y, _ = points[chosen].T
    assert temperature[chosen] == pytest.approx(1 - erfc(y / (2 * np.sqrt(1e-3 * x))), abs=0.02)


@pytest.mark.parametrize("element", ["P1", "P2"])
def test_a_front_travels_as_ogata_and_banks_found(tmp_path, element):
    case = flowing(
        write_box(tmp_path / "bar.msh", "line", 200 // int(element[1])),
        [1],
        0.01,
        {"left": {"fixed": 1}},
        initial={"temperature": 0},
        time={"end": 0.4, "outputs": [0.4]},
        numerics={"element": element},
    )
    points, temperature, summary = solved(case)
    ahead, behind = ((points[:, 0] + sign * 0.4) / (2 * np.sqrt(0.004)) for sign in (-1, 1))
    assert temperature == pytest.approx((erfc(ahead) + np.exp(-(ahead**2)) * erfcx(behind)) / 2, abs=0.01)
    assert summary["energy"]["supplied"] - summary["energy"]["lost"] == pytest.approx(0.41, rel=0.01)
    assert summary["energy"]["imbalance"] < 1e-5


def test_a_flow_that_turns_round_brings_a_warm_spot_back(tmp_path):
    case = flowing(
        write_box(tmp_path / "bar.msh", "line", 200),
        ["where(t < 0.25, 1, -1)"],
        0.004,
        {"left": {"fixed": 0}, "right": {"fixed": 0}},
        initial={"temperature": "exp(-((x - 0.35) / 0.05)^2)"},
        time={"end": 0.5, "outputs": [0.25, 0.5]},
    )
    result = simulate(case)
    x = result.model.domain.positions[:, 0]
    middles = [x @ each.temperature / each.temperature.sum() for each in result.snapshots]
    assert middles == pytest.approx([0.6, 0.35], abs=2e-3)


def test_the_iterative_solver_takes_a_flow_that_starts_late(tmp_path):
    case = flowing(
        write_box(tmp_path / "box.msh", "triangle", 12),
        ["where(t > 0.025, -300, 0)", 0],
        initial={"temperature": 0},
        time={"end": 0.05, "step": 0.01},
    )
    by_iteration, directly = (
        solved(case.with_values({"numerics.solver": each}))[1] for each in ("iterative", "direct")
    )
    assert by_iteration == pytest.approx(directly, abs=1e-5) and np.median(directly) > 0.9


def test_the_balance_counts_what_the_fluid_carries_away(tmp_path):
    """All of a source of 3 W/m³ leaves with the flow, but for what is conducted back to the inlet."""
    case = flowing(write_box(tmp_path / "box.msh", "triangle", 8), [2, 0], 1e-9, {"left": {"fixed": 20}}, 3)
    _, temperature, summary = solved(case)
    carried = -sum(each["heat"][0] for each in summary["flow"].values())
    assert carried == pytest.approx(2 * (temperature.max() - 20), rel=0.05)
    assert carried == pytest.approx(3 * (1 - 1 / 16), rel=0.01)
    assert (summary["energy"]["supplied"], summary["energy"]["lost"]) == pytest.approx((3, 3))


def test_stirring_brings_no_heat_into_the_balance(tmp_path):
    swirl = ["50 * sin(pi * x) * cos(pi * y)", "-50 * cos(pi * x) * sin(pi * y)"]
    case = flowing(write_box(tmp_path / "box.msh", "quad", 16), swirl)
    case = case.with_values(
        {
            "regions.second.velocity": [0, 0],
            "regions.first.velocity.0": "25 * sin(2 * pi * x) * cos(pi * y)",
            "regions.first.velocity.1": "-50 * cos(2 * pi * x) * sin(pi * y)",
        }
    )
    result = simulate(case)
    energy, model = result.summary["energy"], result.model
    gradient = model.system.conductance(model.temperature) @ result.snapshots[0].temperature
    through_the_still_end = gradient[model.domain.positions[:, 0] == 1].sum()
    assert (
        energy["supplied"] == pytest.approx(through_the_still_end, rel=5e-3)
        and not result.summary["warnings"]
    )


def test_a_conductivity_that_depends_on_the_temperature_enters_the_upwinding(tmp_path):
    """With k = 1 + T and a flux k T′ − v T of 0, x = (ln T + T − 1) / v."""
    speed = 1 + np.log(2)
    ends = {"left": {"fixed": 1}, "right": {"fixed": 2}}
    points, temperature, _ = solved(
        flowing(write_box(tmp_path / "bar.msh", "line", 20), [speed], "1 + T", ends)
    )
    assert (np.log(temperature) + temperature - 1) / speed == pytest.approx(points[:, 0], abs=1e-4)


def test_explicit_steps_stay_stable_in_a_fast_flow(tmp_path):
    case = flowing(
        write_box(tmp_path / "bar.msh", "line", 20),
        [1],
        1e-6,
        initial={"temperature": "where(x < 0.3, 1, 0)"},
        time={"end": 0.5},
        numerics={"theta": 0},
    )
    _, temperature, _ = solved(case)
    assert temperature.min() >= -1e-9 and temperature.max() <= 1 + 1e-9
    with pytest.raises(InputError, match=r"a step above 0\.0\d+ s can be unstable"):
        prepare(case.with_values({"time.step": 0.1}))
    with pytest.raises(InputError, match="grow without bound"):
        prepare(case.with_values({"numerics.upwinding": "none"}))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"velocity": 2}, r"regions\.first\.velocity.*a list with a value or formula for each axis"),
        ({"velocity": [1, 2, 3, 4]}, "for each axis"),
        ({"velocity": [1]}, "a component for each of x, y"),
        ({"velocity": ["2 kg", 0]}, r"velocity\.0.*not a unit of velocity"),
        ({"velocity": [0, "T"]}, r"velocity\.1.*unknown name"),
        ({"density": None}, 'needs "density" and "specific_heat"'),
        ({"latent_heat": ICE["latent_heat"]}, "melts stays in place"),
    ],
)
def test_a_velocity_that_makes_no_sense_is_refused_by_its_key(tmp_path, values, words):
    case = flowing(write_box(tmp_path / "box.msh", "quad", 2), [1, 0])
    with pytest.raises(InputError, match=words):
        prepare(case.with_values({f"regions.first.{key}": value for key, value in values.items()}))


def test_a_flow_through_a_wall_or_out_of_the_plane_is_warned_of(tmp_path):
    path = write_box(tmp_path / "box.msh", "quad", 4)
    assert "enters where no temperature is fixed" in prepare(flowing(path, [1, 1])).warnings[0]
    assert "along z, where the mesh is flat" in prepare(flowing(path, [1, 0, 1])).warnings[0]


def test_the_channels_air_has_the_nusselt_number_of_laminar_flow():
    """Far from the inlet it is 4.861 on twice the gap, with one wall held and one insulated."""
    values = {
        "time": None,
        "boundaries.inlet.fixed": 60,
        "boundaries.outside": {"fixed": 0},
        "contacts": None,
    }
    values |= {f"regions.{name}": {"conductivity": 1e4} for name in ("glass", "ice")}
    points, temperature, summary = solved(load_case(example_path("air-channel"), values))
    x, middle = points[:, 0], np.isclose(points[:, 1], 0.002) & (points[:, 0] > 0.2) & (points[:, 0] < 0.35)
    decay = -np.polyfit(x[middle], np.log(temperature[middle]), 1)[0]
    assert decay * 1.13 * 1007 * 1.5 * 0.004 * 0.008 / 0.027 == pytest.approx(4.861, rel=0.02)
    assert not summary["warnings"]
