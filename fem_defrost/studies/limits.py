"""The largest study. docs/studies.md states it for users."""

from fem_defrost.errors import InputError

CASES = 50_000
TABLE_BYTES = 50_000_000


def check_count(count: int, advice: str) -> None:
    if count > CASES:
        raise InputError(f"this study has {count:,} cases, and the limit is {CASES:,}. {advice}")
