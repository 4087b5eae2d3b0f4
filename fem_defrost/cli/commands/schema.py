from fem_defrost.cli import terminal


def schema() -> None:
    """Print the case file's JSON Schema, for an editor to complete and check keys."""
    from fem_defrost.case.json_schema import case_schema

    terminal.show_json(case_schema())
