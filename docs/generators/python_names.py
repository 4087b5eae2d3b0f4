"""The body of docs/python.md: a directive for each public name, by which Sphinx shows its docstring."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import fem_defrost

# The package's own names, in the order in which a user meets them.
_FIRST = ("load_case", "example_path", "Case", "simulate", "Result", "prepare")
# Pydantic gives a case many more methods than users need.
_MEMBERS = {"Case": "with_values, tables, files"}


def public_names() -> dict[str, list[str]]:
    """By module: the package's own names, and then those that interface.md lists."""
    page = (Path(__file__).parents[1] / "interface.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `(fem_defrost\.\S+)` \| (.*) \|$", page)
    others = sorted(set(fem_defrost.__all__) - {*_FIRST, "__version__"}, key=str.swapcase)
    return {"fem_defrost": [*_FIRST, *others]} | {name: re.findall(r"`(\w+)`", row) for name, row in rows}


def reference() -> str:
    parts, homes = [], {}
    for module, names in public_names().items():
        directives, repeats, constants = [], [], []
        for name in names:
            thing = getattr(import_module(module), name)
            if not callable(thing):
                constants.append(f"`{name}`")
            elif homes.setdefault(thing, module) != module:
                repeats.append(f"{{py:obj}}`~{homes[thing]}.{name}`")
            elif inspect.isclass(thing):
                directives.append(f".. autoclass:: {module}.{name}\n   :members: {_MEMBERS.get(name, '')}")
            else:
                directives.append(f".. autofunction:: {module}.{name}")
        parts += [f"## {module}", *(f"```{{eval-rst}}\n{each}\n```" for each in directives)]
        parts += [f"Described above: {', '.join(repeats)}."] * bool(repeats)
        parts += [f"Constants: {', '.join(constants)}."] * bool(constants)
    return "\n" + "\n\n".join(parts) + "\n"
