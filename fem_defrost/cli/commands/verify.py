from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, Quiet


def verify(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="The benchmarks to run. Default: all.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="A folder for the table as a page, CSV and JSON."),
    ] = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Run the published and exact benchmarks. The exit status is 1 if one misses."""
    from fem_defrost import verification
    from fem_defrost.results.folder import writing_to
    from fem_defrost.verification import pages, tables

    with writing_to(out, "verify") if out else nullcontext() as staging:
        with terminal.progress("Running the benchmarks", 1, quiet) as advance:
            summary = verification.verify(names or (), advance)
        if staging:
            pages.write_benchmarks(staging, summary)
    sentences = tables.benchmark_sentences(summary)
    if as_json:
        terminal.show_json(summary)
    elif not quiet:
        terminal.show_table(*tables.benchmark_listing(summary))
        terminal.say("", *sentences, *([f"Results: {out / 'verify.html'}"] if out else []))
    if not summary["passed"]:
        if as_json or quiet:
            terminal.complain(*sentences[:-1])
        raise typer.Exit(1)
