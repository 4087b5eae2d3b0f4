"""Python 3.14 evaluates a class's annotations late, when its later members already hide outer names."""

import ast
import symtable
from pathlib import Path

import fem_defrost


def hidden_names(source):
    """Those that an annotation of a class uses, and that both the module and a method of the class define."""
    outer = set(symtable.symtable(source, "source", "exec").get_identifiers())
    for definition in ast.walk(ast.parse(source)):
        if isinstance(definition, ast.ClassDef):
            methods = {each.name for each in definition.body if isinstance(each, ast.FunctionDef)}
            annotations = [each.annotation for each in definition.body if isinstance(each, ast.AnnAssign)]
            used = {node.id for each in annotations for node in ast.walk(each) if isinstance(node, ast.Name)}
            yield from used & methods & outer


def test_no_method_hides_a_name_that_an_annotation_of_its_class_uses():
    assert list(hidden_names("def unit(): ...\nclass Ice:\n  mass: unit()\n  def unit(self): ...")) == [
        "unit"
    ]
    paths = Path(fem_defrost.__file__).parent.rglob("*.py")
    assert [(path, name) for path in paths for name in hidden_names(path.read_text(encoding="utf-8"))] == []
