from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Quiet, Settings, prepared, read_case


def check(
    case_file: CaseFile, settings: Settings = None, as_json: AsJson = False, quiet: Quiet = False
) -> None:
    """Read and mesh a case, solve nothing, and show what was understood."""
    model = prepared(read_case(case_file, settings))

    from fem_defrost.results.case_overview import dimensionless_numbers, inputs, mesh_facts, physics_facts

    tables = {"inputs": inputs(model), "mesh": mesh_facts(model), "numbers": dimensionless_numbers(model)}
    if facts := physics_facts(model):
        tables["physics"] = facts
    if as_json:
        listed = {name: [entry._asdict() for entry in entries] for name, entries in tables.items()}
        terminal.show_json({**listed, "unknowns": len(model.system), "warnings": model.warnings})
    elif not quiet:
        terminal.say(f"{case_file} is ready to run.")
        for name, entries in tables.items():
            if entries:
                terminal.show_table(name.capitalize(), None, entries)
    terminal.show_warnings(model.warnings)
