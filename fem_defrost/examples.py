"""The bundled examples: case files, with the files that they name, and the course of lessons."""

import re
import tomllib
from pathlib import Path

from fem_defrost.errors import InputError, unknown

COURSE = "lessons"
_PACKAGE = Path(__file__).parent
# A wheel holds the repository's `examples` and `meshes` folders inside the package.
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
_NAMED_FILE = re.compile(r'"([\w./-]+\.[A-Za-z]\w{1,3})"')


def example_path(name: str) -> Path:
    """The path of a bundled example's case file, such as that of "car", for `load_case`."""
    name = name.removesuffix(".toml")
    if name not in example_titles():
        raise InputError(unknown("example", name, [*example_titles(), COURSE], always_list=True))
    return _ROOT / "examples" / f"{name}.toml"


def example_titles() -> dict[str, str]:
    """List the examples by name. A file that is a further pane of some cab is no example of its own."""
    paths = sorted((_ROOT / "examples").glob("*.toml"), key=lambda path: path.stem)
    cases = {path: tomllib.loads(path.read_text(encoding="utf-8")) for path in paths}
    panes = {pane["case"] for tables in cases.values() for pane in tables.get("panes", [])}
    return {path.stem: tables.get("title", "") for path, tables in cases.items() if path.name not in panes}


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example's case file and the files that it names, side by side. The case file comes first."""
    source = example_path(name)
    contents = _case_and_its_files(source)
    return write_all({folder / file_name: content for file_name, content in contents.items()}, folder)


def _case_and_its_files(source: Path) -> dict[str, bytes]:
    """Gather the content of each file by its bare name. A pane's case file may name more files."""
    text = source.read_text(encoding="utf-8")
    files: dict[str, bytes] = {}
    for written in _NAMED_FILE.findall(text):
        path = source.parent / written
        if path.is_file():
            text = text.replace(f'"{written}"', f'"{path.name}"')
            is_pane = re.search(rf'case *= *"{re.escape(path.name)}"', text)
            files |= _case_and_its_files(path) if is_pane else {path.name: path.read_bytes()}
    return {source.name: text.encode(), **files}


def lesson_paths() -> list[Path]:
    """List the scripts of the lessons by their numbers, so that 10 comes after 9."""
    paths = (_ROOT / "examples" / COURSE).glob("lesson*.py")
    return sorted(paths, key=lambda path: int(path.name.removeprefix("lesson").partition("_")[0]))


def copy_course(folder: Path) -> list[Path]:
    """Copy the course: its README.md, and then the lessons in order."""
    sources = [_ROOT / "examples" / COURSE / "README.md", *lesson_paths()]
    return write_all({folder / source.name: source.read_bytes() for source in sources}, folder)


def write_all(contents: dict[Path, bytes], folder: Path) -> list[Path]:
    """Write these files, or none if that would replace a file that the user has changed."""
    try:
        for target, content in contents.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError(
                    "a different file of this name is there already. Choose another folder.", file=target
                )
        for target, content in contents.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
    except OSError as error:
        raise InputError(f"the example can't be copied here: {error.strerror}.", file=folder) from None
    return list(contents)
