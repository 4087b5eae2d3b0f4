import json
import tomllib

import jsonschema
import pytest

from fem_defrost.case.json_schema import case_schema
from fem_defrost.examples import example_path, example_titles


def tables_of(name):
    return tomllib.loads(example_path(name).read_text(encoding="utf-8"))


def test_every_example_fits_the_schema_that_the_command_prints(command):
    schema = json.loads(command("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    assert [
        name
        for name in example_titles()
        if not jsonschema.Draft202012Validator(schema).is_valid(tables_of(name))
    ] == []


@pytest.mark.parametrize(
    "change", [{"ice": {"thicknes": 1}}, {"layers": [{"material": "glass"}]}, {"numerics": {"element": "P3"}}]
)
def test_the_schema_catches_a_wrong_key_a_missing_one_and_a_wrong_choice(change):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tables_of("windshield") | change, case_schema())


def test_every_key_is_described():
    schema = case_schema()
    keys = [entry for table in (schema, *schema["$defs"].values()) for entry in table["properties"].items()]
    assert [key for key, entry in keys if not entry["description"] and key != "kind"] == []
