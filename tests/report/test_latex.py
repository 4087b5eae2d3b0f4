"""Tables as LaTeX."""

import shutil
import subprocess

import pytest

from fem_defrost.report.document import Badge, Table
from fem_defrost.report.latex import latex_table

TYPED = r"[a] \input{b} 5% $c_1^2$ & #d ~ <e|f> --"
TABLE = Table(
    ("Probe", "Temperature of the outer face, in °C", "ε"),
    [["first", "-1.5e-05", "1,200"], [TYPED, "519.97 ± 0.12", Badge("ok")]],
    caption="A title\n\\input{with a second line}",
)


def test_numbers_become_mathematics_and_a_users_text_stays_text():
    text = latex_table(TABLE)
    assert text.startswith("% A title \\input{with a second line}\n\\begin{tabular}{lrr}")
    assert r"first & $-1.5 \times 10^{-5}$ & $1{,}200$ \\" in text
    assert r"{[}a] \textbackslash{}input\{b\} 5\% \$c\_1\textasciicircum{}2\$ \& \#d" in text


def test_a_wide_table_is_set_smaller_within_a_group_of_its_own():
    text = latex_table(Table((), [["a result with a long title"] * 4]))
    assert text.startswith(r"{\footnotesize") and text.endswith("\\end{tabular}}\n")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_sets_the_table_without_any_package(tmp_path):
    source = rf"\documentclass{{article}}\begin{{document}}{latex_table(TABLE)}\end{{document}}"
    (tmp_path / "paper.tex").write_text(source, encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-1000:]
