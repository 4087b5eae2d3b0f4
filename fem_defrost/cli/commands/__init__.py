"""The commands: thin layers over the public functions."""

from collections.abc import Callable

from fem_defrost.cli.commands.app import app
from fem_defrost.cli.commands.cases import check, example, schema
from fem_defrost.cli.commands.explain import explain
from fem_defrost.cli.commands.inverse import fit, recover
from fem_defrost.cli.commands.optimize import optimize
from fem_defrost.cli.commands.run import run
from fem_defrost.cli.commands.studies import sensitivity, size, sweep
from fem_defrost.cli.commands.verification import compare, converge, verify

# In the order of the help.
COMMANDS: list[Callable[..., None]] = [example, check, run, app, compare, converge, verify, explain]
COMMANDS += [sweep, sensitivity, size, optimize, fit, recover, schema]
