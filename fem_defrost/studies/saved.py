"""Finished cases, kept on disk as they arrive. docs/output-files.md describes the format."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from fem_defrost.errors import InputError
from fem_defrost.studies.case_row import Outcome
from fem_defrost.version import __version__

FILE_NAME = "saved-cases.jsonl"
FORMAT = 1
_KIND = "fem-defrost saved cases"


def fingerprint(*parts: Any) -> str | None:
    """A digest of all that decides a result. None if that includes a function, which may change unseen."""
    try:
        text = json.dumps([__version__, *parts], sort_keys=True, default=_plain)
    except TypeError:
        return None
    return hashlib.sha256(text.encode()).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return value.as_posix()
    raise TypeError(value)


def saved_cases(folder: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """Read the cases that studies have saved in a results folder.

    Yields:
        A dictionary for each case, with its `inputs`, `results`, `warnings` and `version`.
    """
    path = Path(folder) / FILE_NAME
    if not path.is_file() or not path.stat().st_size:
        return
    with path.open(encoding="utf-8", errors="replace") as lines:
        header = _record(next(lines))
        if header.get("kind") != _KIND:
            raise InputError("this holds no saved cases. Move it, or choose another --out.", file=path)
        if header.get("format") != FORMAT:
            problem = f"this version reads format {FORMAT}, not {header.get('format')}."
            raise InputError(f"{problem} Upgrade, or choose another --out.", file=path)
        for record in map(_record, lines):
            if record.pop("check", None) == _check(record):  # else it was cut short, or edited
                yield record


def _record(line: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(record := json.loads(line), dict):
            return record
    return {}


def _check(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record).encode()).hexdigest()[:8]


class SavedCases:
    """Outcomes by fingerprint. With no folder they last only as long as this object."""

    def __init__(self, folder: Path | None) -> None:
        self.outcomes: dict[str, Outcome] = {}
        self._file: TextIO | None = None
        if folder is None:
            return
        for record in saved_cases(folder):
            self.outcomes[record["fingerprint"]] = Outcome(
                record["results"], record["warnings"], not_applicable=record.get("not_applicable", [])
            )
        self._file = (folder / FILE_NAME).open("a", encoding="utf-8")
        if not self._file.tell():
            self._write(json.dumps({"kind": _KIND, "format": FORMAT}))

    def add(self, fingerprint: str, inputs: dict[str, Any], outcome: Outcome) -> None:
        """A failure is not kept, since its cause may pass."""
        if outcome.error is not None:
            return
        self.outcomes[fingerprint] = outcome
        record = {
            "fingerprint": fingerprint,
            "version": __version__,
            "inputs": inputs,
            "results": outcome.results,
            "not_applicable": outcome.not_applicable,
            "warnings": outcome.warnings,
        }
        # The line end comes first, to close any line that a killed study left unfinished.
        self._write("\n" + json.dumps(record | {"check": _check(record)}))

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _write(self, text: str) -> None:
        if self._file:
            self._file.write(text)
            self._file.flush()
