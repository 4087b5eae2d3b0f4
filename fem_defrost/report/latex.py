"""A table as LaTeX. It needs no package, and every text in it is printed as it was typed."""

import re
import textwrap
from itertools import zip_longest

from fem_defrost.report.document import Badge, Table

_HEADING_WIDTH = 14  # characters, so that a table of eight columns fits a page
_WIDE_TABLE = 75  # characters, which about fill a line of the article class
_RULE = r"\hline\noalign{\smallskip}"  # The gap keeps exponents clear of the line.
_NUMBER = re.compile(r"(?:[-+± ]|\d[\d,]*+(?:\.\d++)?(?:e[-+]?\d++)?)+")
_GREEK = {
    "α": "alpha",
    "ε": "varepsilon",
    "θ": "theta",
    "λ": "lambda",
    "µ": "mu",
    "μ": "mu",
    "π": "pi",
    "ρ": "rho",
    "σ": "sigma",
    "Δ": "Delta",
    "Ω": "Omega",
}
_SIGNS = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "#$%&_{}"},
        **{sign: f"${sign}$" for sign in "<>|"},
        **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
        "[": "{[}",  # At the start of a row, these two would be options of the line break before it.
        "*": "{*}",
        "-": "-{}",  # Two would join into a dash.
        "`": r"\`{}",
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        '"': r"\texttt{\char34}",
        "°": r"$^\circ$",
        "²": "$^2$",
        "³": "$^3$",
        "±": r"$\pm$",
        "−": "$-$",
    }
)


def latex_table(table: Table) -> str:
    """Write a `tabular` for `\\input`, with its caption above it as a comment. A wide one is set smaller."""
    rows = [[cell.text if isinstance(cell, Badge) else cell for cell in row] for row in table.rows]
    columns = ""
    for column in zip(*rows, strict=True):
        columns += "r" if any(map(_is_number, column)) else "l"
    lines = [rf"\begin{{tabular}}{{{columns}}}", _RULE]
    if table.header:
        lines += [" & ".join(map(_heading, table.header, columns)) + r" \\", _RULE]
    lines += [" & ".join(map(_cell, row)) + r" \\" for row in rows]
    lines += [r"\hline", r"\end{tabular}"]
    if _width([[text[:_HEADING_WIDTH] for text in table.header], *rows]) > _WIDE_TABLE:
        lines = [r"{\footnotesize\setlength{\tabcolsep}{3pt}%", *lines[:-1], lines[-1] + "}"]
    comments = [f"% {line}" for line in textwrap.wrap(" ".join(table.caption.split()), 100)]
    return "\n".join(comments + lines) + "\n"


def _width(rows: list[list[str]]) -> int:
    """Count the characters across a table, with two for each gap."""
    return sum(max(map(len, column)) + 2 for column in zip_longest(*rows, fillvalue=""))


def _is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) and any(map(str.isdigit, text))


def _heading(text: str, alignment: str) -> str:
    text = text.replace(", in ", ", in\N{NO-BREAK SPACE}")
    lines = textwrap.wrap(text, _HEADING_WIDTH, break_long_words=False, break_on_hyphens=False)
    if len(lines) < 2:
        return _escaped(text)
    stacked = r" \\ ".join(map(_escaped, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def _cell(text: str) -> str:
    r"""Set numbers as mathematics, which gives them a true minus and powers of ten.

    >>> print(_cell("-1.5e-05"), _cell("5 % of x_1"))
    $-1.5 \times 10^{-5}$ 5 \% of x\_1
    """
    if not _is_number(text):
        return _escaped(text)
    number = re.sub(r"e([-+]?\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", text)
    return "$" + number.replace(",", "{,}").replace("±", r"\pm") + "$"


def _escaped(text: str) -> str:
    return " ".join(text.split()).translate(_SIGNS)
