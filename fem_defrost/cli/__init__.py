"""The `fem-defrost` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import gc
import signal
import sys
import threading
from contextlib import suppress
from typing import Annotated

import typer

from fem_defrost.cli.commands import COMMANDS
from fem_defrost.cli.terminal import complain
from fem_defrost.errors import DefrostError, InputError
from fem_defrost.signals import ending_signals
from fem_defrost.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _command in COMMANDS:
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fem-defrost {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Predict when and where ice and mist clear from a windshield.

    A case is a TOML file. To start, copy an example and run it. `fem-defrost COMMAND --help` describes each
    command.

    \b
    Example:
        fem-defrost example car
        fem-defrost run car.toml
    """


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and no garbage, and collecting slows them
    for number in ending_signals():
        signal.signal(number, _stop)
    sys.unraisablehook = _stop_again
    try:
        app(prog_name="fem-defrost")
    except _Stopped:
        with suppress(OSError):  # the terminal may be gone
            complain("Stopped before the end. Any earlier results are unchanged.")
        sys.exit(1)
    except DefrostError as error:
        complain(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        complain("Error: there is not enough memory. Raise numerics.size, or ask for fewer outputs.")
        sys.exit(1)
    finally:
        gc.freeze()  # nor need they be searched on the way out


class _Stopped(BaseException):
    """Ctrl-C, or a request to end. Typer would swallow a KeyboardInterrupt without a word."""


def _stop(*_: object) -> None:
    raise _Stopped


def _stop_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception in a finaliser or in a callback from C, such as those of Numba's compiler."""
    if lost.exc_type is _Stopped:
        retry = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
        retry.daemon = True
        retry.start()
    else:
        sys.__unraisablehook__(lost)
