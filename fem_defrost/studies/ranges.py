"""The texts of a study's options, such as `--vary` KEY=A,B,C and KEY=LOW:HIGH."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fem_defrost.case.overrides import read_settings
from fem_defrost.errors import InputError

_SPACED = re.compile(r"[-+−.\d][^:,]*(:[^:,]*)+")
_QUOTED_OR_CHARACTER = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class Spaced:
    """`count` values from `low` to `high`, evenly spaced or, with `log`, in even ratios."""

    low: Any
    high: Any
    count: int
    log: bool = False


def read_value(text: str) -> Any:
    """As `--set` reads it: a TOML value, or else bare text. ".5" and "05" are numbers too."""
    if re.fullmatch(r"[-+]?(\d*\.\d+|\d+\.|0\d+)([eE][-+]?\d+)?", text.strip()):
        return float(text)
    return read_settings([f"value={text}"])["value"]


def read_lists(options: Iterable[str]) -> dict[str, list[Any] | Spaced]:
    lists: dict[str, list[Any] | Spaced] = {}
    for key, text in _by_key(options, "KEY=A,B,C", "cabin.htc=20,40,80").items():
        if _SPACED.fullmatch(text):
            lists[key] = _spaced(key, text)
        elif all(parts := _split(text, ",")):
            lists[key] = list(map(read_value, parts))
        else:
            raise InputError(f'"{text:.60}" has an empty place. Put one value between two commas.', key)
    return lists


def read_ends(options: Iterable[str]) -> dict[str, list[Any]]:
    texts = _by_key(options, "KEY=LOW:HIGH", "cabin.htc=20:80")
    return {key: list(map(read_value, _split(text, ":"))) for key, text in texts.items()}


def _spaced(key: str, text: str) -> Spaced:
    low, high, *rest = map(read_value, _split(text, ":"))
    if not rest or type(rest[0]) is not int or rest[0] < 2 or rest[1:] not in ([], ["log"]):
        raise InputError(
            f"a sweep takes a list, A,B,C, or two ends and a count of 2 or more, as in {low}:{high}:5 "
            f"or {low}:{high}:5:log.",
            key,
        )
    return Spaced(low, high, rest[0], len(rest) == 2)


def _by_key(options: Iterable[str], form: str, example: str) -> dict[str, str]:
    texts: dict[str, str] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        if not key or not text:
            raise InputError(f'"{option:.60}" is not {form}. Write it like {example}.', "--vary")
        if key in texts:
            raise InputError(f"{key} is given twice. Give all its values at once.", "--vary")
        texts[key] = text
    return texts


def _split(text: str, separator: str) -> list[str]:
    """At each separator outside quotes and brackets, so that formulas and series stay whole."""
    parts, depth = [""], 0
    for token in _QUOTED_OR_CHARACTER.findall(text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]
