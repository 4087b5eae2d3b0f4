"""Input past a stated limit is refused within 20 s of processor time and 3 GB of address space."""

import os
import sys

import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits"),
]
CASE = """
[geometry]
kind = "pane"
{shape}

[ice]
thickness = 5e-4

[outside]
temperature = -18

[time]
end = 100

[[layers]]
material = "glass"
thickness = 5e-3
"""
SQUARE = "outline = [[0, 0], [1, 0], [1, 1], [0, 1]]"
LAYER = '[[layers]]\nmaterial = "pvb"\nthickness = 1e-4\n'
FROM_FILE = ["--set", 'cabin.flux={file = "big.csv"}']


def refusal(command, *words):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
        resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))

    done = command(*words, preexec_fn=cap, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"})
    assert done.returncode == 2, done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("limit", "settings"),
    [
        ("10,000,000", ["numerics.size=1e-9"]),
        ("2,000,000", ["numerics.size=2e-3", "numerics.model=solid"]),
        ("2,000,000", ["time.step=1e-12"]),
        ("2,000,000", ["numerics.method=lagged", "ice.relaxation_time=1e-9"]),
        ("10,000", ["time.interval=1e-9"]),
        ("400,000,000", ["numerics.size=2e-3", "time.interval=0.1"]),
        ("10000", ["ice.cells=1000000000"]),
        ("4,000", ["cabin.flux=" + "t + " * 20_000 + "t"]),
        ("200", ["cabin.flux=" + "-" * 900 + "t"]),
    ],
    ids=lambda value: value if isinstance(value, str) else value[-1][:24],
)
def test_a_setting_past_its_limit(command, tmp_path, limit, settings):
    (tmp_path / "case.toml").write_text(CASE.format(shape=SQUARE))
    assert limit in refusal(
        command, "run", "case.toml", *(word for each in settings for word in ("--set", each))
    )


@pytest.mark.parametrize(
    ("limit", "shape", "more"),
    [
        ("100", SQUARE, LAYER * 5_000),
        ("1000", SQUARE, '[[probes]]\nname = "p"\n' * 20_000),
        ("100", SQUARE, '[[zones]]\nname = "z"\n' * 5_000),
        ("50,000", f"outline = {[[0, 1]] * 200_000}", ""),
        ("10,000,000", SQUARE, "#" * 11_000_000),
    ],
    ids=["layers", "probes", "zones", "corners", "bytes"],
)
def test_a_case_file_past_its_limit(command, tmp_path, limit, shape, more):
    (tmp_path / "case.toml").write_text(CASE.format(shape=shape) + more)
    assert limit in refusal(command, "run", "case.toml")


@pytest.mark.parametrize("name", ["big.csv", "big.stl", "big.step", "big.dxf", "big.svg"])
def test_a_huge_file_is_refused_unread(command, tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(5 << 30)
    shape = (
        SQUARE
        if name == "big.csv"
        else f'{"outline" if name in ("big.dxf", "big.svg") else "surface"} = "{name}"'
    )
    (tmp_path / "case.toml").write_text(CASE.format(shape=shape))
    assert "the limit is" in refusal(command, "run", "case.toml", *FROM_FILE * (name == "big.csv"))


@pytest.mark.parametrize(
    ("limit", "row", "count"),
    [
        ("5,000,000", "1,2\n", 6_000_000),
        ("2,000", "1," * 3_000 + "1\n", 3),
        ("100,000", "1" * 200_000 + ",2\n", 3),
    ],
    ids=["lines", "columns", "characters"],
)
def test_a_table_past_its_limit(command, tmp_path, limit, row, count):
    (tmp_path / "big.csv").write_text("time" + ",flux" * row.count(",") + "\n" + row * count)
    (tmp_path / "case.toml").write_text(CASE.format(shape=SQUARE))
    assert limit in refusal(command, "run", "case.toml", *FROM_FILE)


def test_a_study_past_its_limit(command, tmp_path):
    (tmp_path / "case.toml").write_text(CASE.format(shape=SQUARE))
    values = ",".join(map(str, range(1, 1001)))
    varied = [
        word
        for key in ("ice.density", "ice.latent_heat", "time.end")
        for word in ("--vary", f"{key}={values}")
    ]
    assert "1,000,000,000" in refusal(command, "sweep", "case.toml", *varied)
