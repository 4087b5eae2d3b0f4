"""One thin module for each command."""

from collections.abc import Callable

from fem_defrost.cli.commands import (
    check,
    compare,
    converge,
    example,
    explain,
    fit,
    recover,
    run,
    schema,
    sensitivity,
    size,
    sweep,
    verify,
)

# In the order of the help.
COMMANDS: list[Callable[..., None]] = [
    example.example,
    check.check,
    run.run,
    compare.compare,
    converge.converge,
    verify.verify,
    explain.explain,
    sweep.sweep,
    sensitivity.sensitivity,
    size.size,
    fit.fit,
    recover.recover,
    schema.schema,
]
