"""What `compare`, `converge` and `verify` return shows itself in a notebook, and saves its files."""

import json

import pytest
from builders import column

from fem_defrost.verification import compare, converge, verify

MARKUP = "<img src=x onerror=alert(1)>"
STEADY = {"title": MARKUP, "time": None}


@pytest.mark.parametrize(
    ("name", "study", "words"),
    [
        ("compare", compare, "Finite differences"),
        ("converge", lambda case: converge(case, levels=2, cost=False), "Best estimate"),
    ],
)
def test_a_notebook_gets_the_table_and_the_figure_without_a_script(tmp_path, name, study, words):
    result = study(column(STEADY))
    html = result._repr_html_()
    assert words in html and "data:image/png" in html
    assert "&lt;img src=x" in html and "<script" not in html
    result.save(tmp_path, report=False)
    assert json.loads((tmp_path / f"{name}.json").read_text(encoding="utf-8"))["title"] == MARKUP


def test_a_notebook_gets_every_check_of_the_benchmarks_which_stay_plain_data():
    result = verify(["nafems-t2"])
    assert "1 of 1 checks hold" in result._repr_html_() and "radiating end" in result._repr_html_()
    assert json.loads(json.dumps(result)) == result
