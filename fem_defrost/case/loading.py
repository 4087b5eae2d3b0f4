"""From a case file to a case."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fem_defrost.case.overrides import overridden
from fem_defrost.case.schema import Case
from fem_defrost.case.toml_text import parse_toml as parse_toml  # Release 0.2.0 had it here.
from fem_defrost.case.toml_text import read_tables
from fem_defrost.errors import blaming


def load_case(path: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case file.

    Args:
        path: The case file. The files that it names are found relative to it.
        values: Values that replace the file's, by dotted key, as `--set` does. An example is
            `{"ice.thickness": "1 mm"}`. None removes a key.
    """
    path = Path(path)
    with blaming(path):
        return Case(path, **overridden(read_tables(path), values or {}))
