"""The folder that a command writes to. Its earlier files stay whole until all the new ones are ready."""

import json
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from fem_defrost.errors import DefrostError, InputError
from fem_defrost.signals import uninterrupted

_OWN_FOLDER = ".fem-defrost"  # holds the lock, the lists of files written, and files not yet finished
_STAGING = "unfinished"


@contextmanager
def writing_to(folder: Path, command: str = "run") -> Iterator[Path]:
    """An empty folder to write in. On success its files replace those that `command` left in `folder`.

    A file that the user made or changed is never removed: if its name is needed, it is renamed.
    """
    own = folder / _OWN_FOLDER
    staging = own / _STAGING
    with ExitStack() as cleanup:
        try:
            own.mkdir(parents=True, exist_ok=True)
            cleanup.enter_context(FileLock(own / "lock", timeout=0))
            shutil.rmtree(staging, ignore_errors=True)  # left by a run that was killed
            staging.mkdir()
        except Timeout:
            raise DefrostError(
                f"{folder}: another run is writing here. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"results can't be written here: {error.strerror}. Choose another --out.", file=folder
            ) from None
        cleanup.callback(shutil.rmtree, staging, ignore_errors=True)
        try:
            yield staging
            _publish(staging, folder, own / f"{command}.json")
        except OSError as error:
            raise DefrostError(
                f"{folder}: the results could not be written: {error.strerror or error}."
            ) from None


def final_folder(folder: Path) -> Path:
    """Return where the files of a folder will end up, if it is one that `writing_to` handed out."""
    if folder.parts[-2:] == (_OWN_FOLDER, _STAGING):
        return folder.parent.parent
    return folder


def _publish(staging: Path, folder: Path, manifest: Path) -> None:
    staged = [path for path in sorted(staging.rglob("*")) if path.is_file()]
    new = {path.relative_to(staging).as_posix(): _checksum(path) for path in staged}
    earlier = _listed(manifest)
    by_any_command = {entry for each in manifest.parent.glob("*.json") for entry in _listed(each).items()}
    ours = {
        name
        for name in {*new, *earlier}
        if _is_file_within(folder, name) and (name, _checksum(folder / name)) in by_any_command
    }
    draft = staging / ".manifest"
    draft.write_text(json.dumps(new), encoding="utf-8")
    replaced = Path(tempfile.mkdtemp(dir=staging))
    # Only renames from here on, which need no room on the disk, and are taken back if one fails.
    with uninterrupted(), ExitStack() as undo:

        def move(source: Path, target: Path) -> None:
            try:
                source.replace(target)
            except OSError as error:
                problem = f"{source.name} can't be replaced ({error.strerror}). Close what holds it open"
                raise OSError(error.errno, problem) from None
            undo.callback(target.replace, source)

        for number, name in enumerate(sorted(ours)):
            move(folder / name, replaced / str(number))
        for name in new:
            for parent in reversed(_folders_above(folder, name)):
                if parent.is_symlink() or parent.is_file():
                    move(parent, _free_name(parent))
                if not parent.exists():
                    parent.mkdir()
                    undo.callback(parent.rmdir)
            if (folder / name).exists():
                move(folder / name, _free_name(folder / name))
            move(staging / name, folder / name)
        draft.replace(manifest)
        undo.pop_all()
    _remove_emptied_folders(folder, ours)


def _folders_above(folder: Path, name: str) -> list[Path]:
    """List the folders between a file and the folder of results, the innermost first."""
    return [folder / parent for parent in Path(name).parents[:-1]]


def _is_file_within(folder: Path, name: str) -> bool:
    """A link to another folder is the user's, and so is all that lies behind it."""
    has_link = any(parent.is_symlink() for parent in _folders_above(folder, name))
    return (folder / name).is_file() and not has_link


def _remove_emptied_folders(folder: Path, removed: Iterable[str]) -> None:
    for name in removed:
        for parent in _folders_above(folder, name):
            with suppress(OSError):  # It still holds a file.
                parent.rmdir()


def _listed(manifest: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, AttributeError):
        entries = json.loads(manifest.read_text(encoding="utf-8")).items()
        return {name: str(checksum) for name, checksum in entries if _leads_inward(Path(name))}
    return {}


def _leads_inward(path: Path) -> bool:
    return not path.anchor and ".." not in path.parts


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            checksum = zlib.crc32(chunk, checksum)
        return f"{file.tell()}:{checksum:08x}"


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    return next(name for name in names if not name.exists())
