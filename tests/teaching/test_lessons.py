"""Each lesson asserts its own results, so to run it is to test it."""

import subprocess
import sys

import jupytext
import nbformat
import pytest

from fem_defrost import InputError
from fem_defrost.examples import copy_course, lesson_paths
from fem_defrost.teaching.assignments import write_assignments

LESSONS = lesson_paths()
# As a student would work them out, to three figures.
ANSWERS = [
    "[[500, -500, 0, 0], [-500, 750, -250, 0], [0, -250, 750, -500], [0, 0, -500, 500]]",
    "1.41",
    "11.6",
    "0.167",
    "0.361",
    "145",
    "18.9",
    "0.25",
    "5000",
    "23.7",
    "0.699",
]
each_lesson = pytest.mark.parametrize("source", LESSONS, ids=lambda path: path.stem)


@pytest.mark.slow
@each_lesson
def test_a_copied_lesson_runs_as_a_script_and_takes_the_right_answer(source, tmp_path):
    script = copy_course(tmp_path)[1 + LESSONS.index(source)]
    text = script.read_text(encoding="utf-8")
    script.write_text(
        text.replace("answer = None", f"answer = {ANSWERS[LESSONS.index(source)]}"), encoding="utf-8"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Right." in done.stdout.splitlines()
    assert list(tmp_path.glob(source.stem.partition("_")[0] + "_*.png"))


@each_lesson
def test_a_lesson_opens_as_a_notebook_with_all_its_parts(source):
    notebook = jupytext.read(source)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    for part in ("## Derivation", "## Program", "## Figure", "## Exercise", "## Solution", "Čermák"):
        assert part in text


def test_the_command_copies_the_course_and_spares_a_students_work(command, tmp_path):
    assert "lessons" in command("example").stdout
    assert "lesson1_weak_form.py" in command("example", "lessons", "course").stdout.splitlines()[-1]
    assert [each.stem.partition("_")[0] for each in LESSONS] == [
        f"lesson{n + 1}" for n in range(len(ANSWERS))
    ]
    assert command("example", "lessons").returncode == 0 and (tmp_path / "lessons" / "README.md").is_file()
    assert {path.name for path in (tmp_path / "course").iterdir()} == {
        "README.md",
        *(each.name for each in LESSONS),
    }
    (mine := tmp_path / "course" / LESSONS[2].name).write_text("my answer")
    with pytest.raises(InputError, match="Choose another folder"):
        copy_course(tmp_path / "course")
    assert mine.read_text() == "my answer"


def test_an_assignment_has_one_answer_and_one_hidden_test_and_no_solution(tmp_path):
    written = write_assignments(tmp_path)
    assert write_assignments(tmp_path) == written and len(written) == len(LESSONS)
    for path in written:
        notebook = nbformat.read(path, as_version=4)
        nbformat.validate(notebook)
        *lesson, answer, test, credit = notebook.cells
        assert [cell for cell in notebook.cells if cell.metadata.nbgrader.solution] == [answer]
        assert [cell for cell in notebook.cells if cell.metadata.nbgrader.grade] == [test]
        assert "check_answer" in test.source.partition("### BEGIN HIDDEN TESTS")[2]
        assert "## Exercise" in lesson[-1].source and credit.cell_type == "markdown"
        assert "## Solution" not in path.read_text(encoding="utf-8")


def test_an_assignments_test_passes_only_with_the_right_answer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(write_assignments(tmp_path)[0], as_version=4)
    *lesson, _, test = (cell.source for cell in notebook.cells if cell.cell_type == "code")
    names = {}
    exec("\n".join([*lesson, f"answer = {ANSWERS[0]}", test]), names)
    with pytest.raises(AssertionError):
        exec(f"answer[0][0] = 400\n{test}", names)


def test_only_the_course_can_be_exported_for_nbgrader(command, tmp_path):
    assert "generate_assignment" in command("example", "lessons", "homework", "--nbgrader").stdout
    assert (tmp_path / "homework" / "source" / "lesson1" / "lesson1_weak_form.ipynb").is_file()
    refused = command("example", "car", "--nbgrader")
    assert refused.returncode == 2 and "for the course" in refused.stderr
