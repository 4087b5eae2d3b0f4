"""The designs and pins that outlast the app. Each is a folder with an ordinary case file and its files."""

import json
import shutil
import tempfile
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fem_defrost.app.design import Design
from fem_defrost.app.packing import contents_of, write_into
from fem_defrost.app.photographs import Photograph
from fem_defrost.app.pins import Answer, Pin
from fem_defrost.app.session import Session
from fem_defrost.errors import DefrostError, InputError
from fem_defrost.version import __version__

MOST_KEPT = 12
_INDEX = "work.json"
_FAULTS = (OSError, ValueError, KeyError, TypeError, DefrostError)  # of a folder that is damaged


class KeptWork:
    """A running app locks the folders that it writes, so a second one neither offers nor removes them."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._folders: dict[Path, Path] = {}  # by the case file that a design began as
        self._locks: list[FileLock] = []
        self._as_opened: dict[Path, Design] = {}
        self._written: tuple[Any, ...] = ()
        self.offers = self._find_offers()
        for offer in self.offers[MOST_KEPT:]:
            self.forget(offer["name"])

    def keep(self, session: Session) -> None:
        """Write what has changed. A case that was only looked at is not kept."""
        design = session.design
        pins = [(pin.label, pin.answer.verdict["awaits_chance"]) for pin in session.pins]
        besides = (pins, list(session.photographs), dict(session.measurements))
        if design is None or self._written == (design, design.stamps, *besides):
            return
        self._written = (design, design.stamps, *besides)
        is_untouched = design == self._as_opened.setdefault(design.source, design)
        if is_untouched and not (design.guesses or any(besides) or design.source in self._folders):
            return
        try:
            _write(self._folder_for(design.source), session)
        except (OSError, InputError) as error:
            session.tell_user(f"Your work can't be kept for the next start, so download it. {error}")

    def resume(self, name: str, session: Session) -> None:
        """Take up a piece of work. It is copied, so that it can go on being kept where it is."""
        folder = self._offered(name)
        lock = _lock_of(folder)
        copy = Path(tempfile.mkdtemp(dir=session.scratch))
        try:
            lock.acquire()
            shutil.copytree(folder, copy, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".lock"))
            design = _read_into(session, copy)
        except _FAULTS:
            lock.release()
            raise InputError(
                f"That work is in use by another app, or can't be read. It is in {folder}."
            ) from None
        self._locks.append(lock)
        self._folders[design.source] = folder
        self.offers = self._find_offers()
        session.change(design)

    def forget(self, name: str) -> None:
        folder = self._offered(name)
        if _is_free(folder):
            shutil.rmtree(folder, ignore_errors=True)
        self.offers = [offer for offer in self.offers if offer["name"] != name]

    def _offered(self, name: str) -> Path:
        if name not in [offer["name"] for offer in self.offers]:
            raise InputError("That work is no longer kept.")
        return self._root / name

    def _find_offers(self) -> list[dict[str, Any]]:
        offers = []
        for index in self._root.glob(f"*/{_INDEX}"):
            with suppress(*_FAULTS):
                work = json.loads(index.read_text(encoding="utf-8"))
                offer = {"name": index.parent.name, "pins": len(work["pins"])}
                if _is_free(index.parent):
                    offers.append(offer | {key: work[key] for key in ("title", "file", "changed")})
        return sorted(offers, key=lambda offer: offer["changed"], reverse=True)

    def _folder_for(self, source: Path) -> Path:
        if source not in self._folders:
            self._root.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=f"{datetime.now():%Y-%m-%d}-", dir=self._root))
            self._locks.append(_lock_of(folder))
            self._locks[-1].acquire()
            self._folders[source] = folder
        return self._folders[source]


def _lock_of(folder: Path) -> FileLock:
    return FileLock(folder / ".lock", blocking=False, thread_local=False)


def _is_free(folder: Path) -> bool:
    with suppress(Timeout), _lock_of(folder):
        return True
    return False


def _write(folder: Path, session: Session) -> None:
    design = session.current
    write_into(folder / "design", contents_of(design))
    write_into(
        folder / "measured",
        {**session.measurements, **{each.file.name: each.file for each in session.photographs}},
    )
    for pin in session.pins:
        # Its name tells it from a pin of the same label that this folder held before.
        place = folder / "pins" / _name_of(pin)
        if not (place / "scenes.json").exists():
            write_into(place / "design", contents_of(pin.copy))
            write_into(place, {"scenes.json": json.dumps(pin.answer.scenes)})
    pins = [
        {"label": pin.label, "folder": _name_of(pin), "verdict": pin.answer.verdict, **_about(pin.copy)}
        for pin in session.pins
    ]
    work = {
        "version": __version__,
        "title": str((design.tables or {}).get("title", "")),
        "changed": datetime.now().astimezone().isoformat(),
        **_about(design),
        "pins": pins,
        "measurements": list(session.measurements),
        "photographs": [asdict(each) | {"file": each.file.name} for each in session.photographs],
    }
    write_into(folder, {_INDEX: json.dumps(work, default=str)})
    for place in folder.glob("pins/*"):
        if place.name not in map(_name_of, session.pins):
            shutil.rmtree(place)


def _name_of(pin: Pin) -> str:
    return f"{pin.label}-{pin.copy.source.parent.name}"


def _about(design: Design) -> dict[str, Any]:
    return {"file": design.source.name, "guesses": design.guesses}


def _read_into(session: Session, folder: Path) -> Design:
    """Add the pins and the measurements to a session, and return the design."""
    work = json.loads((folder / _INDEX).read_text(encoding="utf-8"))
    design = _design_in(folder, work)
    pins = []
    for kept in work["pins"]:
        place = folder / "pins" / kept["folder"]
        pinned = _design_in(place, kept)
        scenes = json.loads((place / "scenes.json").read_text(encoding="utf-8"))
        # Another release may give other numbers, so its pins are solved again.
        verdict = kept["verdict"] | ({} if work["version"] == __version__ else {"awaits_chance": True})
        pins.append(Pin(kept["label"], Answer(0, pinned, verdict, scenes), pinned))
    photographs = [
        Photograph(**kept | {"file": folder / "measured" / kept["file"]}) for kept in work["photographs"]
    ]

    for pin in pins:
        session.work.version += 1
        pin.answer.number = session.work.version
        if pin.label in [other.label for other in session.pins]:
            pin.label = max(other.label for other in (*session.pins, *pins)) + 1
        session.pins.append(pin)
    session.photographs = photographs
    session.measurements = {name: folder / "measured" / name for name in work["measurements"]}
    return design


def _design_in(folder: Path, about: dict[str, Any]) -> Design:
    path = folder / "design" / about["file"]
    return Design(path.read_text(encoding="utf-8"), path, guesses=about["guesses"])
