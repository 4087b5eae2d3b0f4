"""What a release has promised. Lists here may grow, but nothing may leave them or change its place."""

import inspect
import pkgutil
import re
from pathlib import Path

import pytest
import typer
from python_names import public_names

import fem_defrost
from fem_defrost.cli import app

STORED = Path(__file__).parent / "format-1"
RELEASED = Path(__file__).parent / "released"
FUNCTIONS = {
    "load_case": "path values",
    "example_path": "name",
    "prepare": "case",
    "simulate": "case on_step stepper",
    "compare": "case choices methods on_progress on_warnings",
    "converge": "case levels most_unknowns",
    "verify": "names on_progress",
    "explain": "case element time keep_mesh",
    "sweep": "case vary table",
    "sensitivity": "case vary methods output samples trajectories seed clear_by",
    "size": "case key ends clear_by zone fraction margin chance",
    "optimize": "case vary minimize maximize limits chance front most_runs seed",
    "fit": "case data free most_runs on_run",
    "recover": "case data noise boundary on_run",
}
COMMON = "--set --out --json --quiet"
STUDY = f"{COMMON} --no-report --vary --workers --scheduler --accuracy"
COMMANDS = {
    "example": "",
    "schema": "",
    "app": "--port --no-browser",
    "check": COMMON,
    "run": f"{COMMON} --no-report --figures --strict --no-estimate",
    "compare": f"{COMMON} --no-report --scheme --size --step --cells --methods --adaptive --pointwise",
    "converge": f"{COMMON} --no-report --levels --most-unknowns --no-cost",
    "verify": "--out --json --quiet",
    "explain": f"{COMMON} --element --time --keep-mesh",
    "sweep": f"{STUDY} --table --output",
    "sensitivity": f"{STUDY} --method --output --clear-by --samples --trajectories --seed",
    "size": f"{STUDY} --clear-by --zone --fraction --margin --chance",
    "optimize": f"{STUDY} --minimize --maximize --limit --chance --front --max-runs --seed",
    "fit": f"{COMMON} --no-report --free --max-runs --noise",
    "recover": f"{COMMON} --no-report --noise --boundary",
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_keeps_its_arguments_in_order(name):
    promised = FUNCTIONS[name].split()
    assert list(inspect.signature(getattr(fem_defrost, name)).parameters)[: len(promised)] == promised


def test_the_public_names_are_pinned_and_documented():
    classes = {"Case", "Result", "InputError", "ConvergenceError", "DefrostError", "__version__"}
    assert set(fem_defrost.__all__) == {*FUNCTIONS, *classes}
    page = (STORED.parents[1] / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [
        name for name in fem_defrost.__all__ if f"`{name}" not in page or not getattr(fem_defrost, name)
    ] == []


def released(kind):
    return [line for path in sorted(RELEASED.glob(f"{kind}-*.txt")) for line in path.read_text().splitlines()]


def imported(module, name):
    found = {}
    exec(f"from {module} import {name} as it", found)
    return found["it"]


@pytest.mark.parametrize("line", released("names"))
def test_a_released_name_keeps_its_path_and_its_arguments(line):
    """Each line is a module of a release, a name in it, and that name's arguments."""
    module, name, *promised = line.split()
    found = imported(module, name)
    if promised:
        parameters = inspect.signature(found).parameters
        if promised[-1] in parameters and parameters[promised[-1]].kind is inspect.Parameter.VAR_KEYWORD:
            promised.pop()  # It has no place among the others, so new arguments may stand before it.
        assert list(parameters)[: len(promised)] == promised
        added = list(parameters.values())[len(promised) :]
        assert all(each.default is not each.empty or each.kind is each.VAR_KEYWORD for each in added)


@pytest.mark.parametrize("line", released("members"))
def test_a_released_class_keeps_its_methods_and_properties(line):
    module, name, *promised = line.split()
    assert set(promised) - set(dir(imported(module, name))) == set()


def test_an_old_path_gives_the_very_same_objects():
    from fem_defrost.geometry.cells import TRIANGLE

    from fem_defrost.mesh import cells

    assert TRIANGLE is cells.TRIANGLE and cells.__name__ == "fem_defrost.mesh.cells"


def test_the_manual_and_the_examples_import_only_public_names():
    root = STORED.parents[1]
    modules = public_names()
    public = {f"{module}.{name}" for module, names in modules.items() for name in names}
    assert all(pkgutil.resolve_name(":".join(name.rsplit(".", 1))) is not None for name in public)
    pages = [root / "README.md", *(root / "docs").glob("*.md"), *(root / "examples").rglob("*.py")]
    used = {
        f"{module}.{name}"
        for page in pages
        for module, names in re.findall(r"from (fem_defrost\S*) import (\([^)]*|.*)", page.read_text("utf-8"))
        for name in re.findall(r"\w+", names)
    }
    assert used and used - public - set(modules) == set()


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_options(name):
    parameters = typer.main.get_command(app).commands[name].params
    assert set(COMMANDS[name].split()) <= {flag for parameter in parameters for flag in parameter.opts}


def test_a_stored_pane_opens_whole_and_writes_the_promised_files(tmp_path):
    result = fem_defrost.simulate(fem_defrost.load_case(STORED / "pane.toml"))
    summary, area = result.summary, 0.8 - 0.04**2
    assert summary["area"] == pytest.approx(area, rel=1e-3)
    assert summary["times"] == [0, 300, 600] and summary["solver"]["steps"] == 30
    assert summary["energy"]["supplied"] == pytest.approx((500 + 100) * 600 * area, rel=1e-3)
    assert summary["energy"]["latent"] == pytest.approx(0.5 * 300e3 * area, rel=1e-3)
    assert {name: zone["passed"] for name, zone in summary["zones"].items()} == {
        "drawn": True,
        "A": False,
        "A_passenger": None,
        "B": None,
    }
    assert summary["zones"]["drawn"]["area"] == pytest.approx(0.1, rel=1e-3)
    keys = {
        "format version area onset_time clear_time times cleared_fraction melted_fraction warnings": summary,
        "onset_time clear_time ice_outer ice_inner glass_outer glass_inner": summary["probes"]["middle"],
        "area cleared_fraction passed targets": summary["zones"]["A"],
        "time fraction cleared reached passed fraction_margin time_margin": summary["zones"]["A"]["targets"][
            0
        ],
        "supplied lost stored latent imbalance": summary["energy"],
        "unknowns steps iterations seconds": summary["solver"],
    }
    assert [key for promised, table in keys.items() for key in promised.split() if key not in table] == []
    result.save(tmp_path)
    promised = {"summary.json", "history.csv", "map.vtu", "fields.pvd", "report.html"}
    assert promised <= {path.name for path in tmp_path.iterdir()}


def test_a_stored_mesh_case_opens_whole():
    summary = fem_defrost.simulate(fem_defrost.load_case(STORED / "mesh.toml")).summary
    flux = 100 / (0.5 / 2 + 1 / 4 + 0.5 / 5 + 1 / 10)
    assert summary["probes"]["joint"]["temperature"] == pytest.approx([flux * (0.5 / 2 + 1 / 4)] * 3)
