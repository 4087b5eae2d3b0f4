"""The lessons as assignments for nbgrader: notebooks without their solutions, each with one marked answer."""

from pathlib import Path
from typing import Any

from fem_defrost.errors import InputError
from fem_defrost.examples import lesson_paths, write_all

_BLANK = "answer = None"
# nbgrader takes what lies between these marks out of the students' copies.
_ANSWER = f"""\
# Set `answer` to your result.
### BEGIN SOLUTION
{_BLANK}
### END SOLUTION"""
_TEST = """\
assert answer is not None, "Set `answer` in the cell above."
### BEGIN HIDDEN TESTS
{check}
assert is_right
### END HIDDEN TESTS"""


def write_assignments(folder: Path) -> list[Path]:
    """Write each lesson to source/lessonN/ in the folder, which is where nbgrader looks for it."""
    try:
        import jupytext
    except ImportError:
        problem = (
            'notebooks need the extra "lessons". In the project\'s folder, run: pip install ".[lessons]"'
        )
        raise InputError(problem, "--nbgrader") from None
    contents = {}
    for lesson in lesson_paths():
        notebook = jupytext.read(lesson)
        notebook.cells = _assignment_cells(notebook.cells)
        del notebook.metadata["jupytext"]
        target = folder / "source" / lesson.stem.partition("_")[0] / f"{lesson.stem}.ipynb"
        contents[target] = jupytext.writes(notebook, "ipynb").encode()
    return write_all(contents, folder)


def _assignment_cells(cells: list[Any]) -> list[Any]:
    """Split the exercise into an answer and a test. Of what follows, keep only the last cell, the credit."""
    from nbformat.v4 import new_code_cell

    place = next(index for index, cell in enumerate(cells) if cell.source.startswith(_BLANK))
    check = cells[place].source.removeprefix(_BLANK).strip()
    answer = new_code_cell(_ANSWER)
    test = new_code_cell(_TEST.format(check=check))
    kept = [*cells[:place], answer, test, cells[-1]]
    for index, cell in enumerate(kept):
        cell.id = f"cell-{index}"
        # nbgrader restores a locked cell before it marks, so no experiment of a student moves the reference.
        cell.metadata = {
            "nbgrader": {
                "schema_version": 3,
                "grade_id": cell.id,
                "solution": cell is answer,
                "grade": cell is test,
                "locked": cell is not answer,
            }
        }
    test.metadata["nbgrader"]["points"] = 1
    return kept
