"""Pydantic's findings, in the words of a case file."""

import pydantic

from fem_defrost.errors import InputError

_MOST_PROBLEMS = 5
_WORDING = {
    "missing": "is missing. Add it.",
    "model_type": "must be a table, with its keys under a heading in [single brackets].",
    "dict_type": "must be a table, with its keys under a heading in [single brackets].",
    "tuple_type": "must be a list: values in [brackets], or tables under headings in [[double brackets]].",
    "string_type": "must be a text in quotes.",
    "path_type": "must be a file name in quotes.",
    "int_type": "must be a whole number.",
    "too_long": "has {actual_length} entries, and the limit is {max_length}.",
    "value_error": "{error}",
}


def explain(error: pydantic.ValidationError) -> InputError:
    found = []
    for detail in error.errors()[:_MOST_PROBLEMS]:
        wording = _WORDING.get(detail["type"])
        problem = wording.format(**detail.get("ctx", {})) if wording else f"{detail['msg']}."
        found.append(InputError(problem, ".".join(map(str, detail["loc"]))))
    first, *others = found
    return InputError("\n".join([first.problem, *(f"Also, {other}" for other in others)]), first.key)
