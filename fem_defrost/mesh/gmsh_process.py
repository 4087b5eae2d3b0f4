"""Gmsh, kept in a child process: it can hang or crash, starts only on a main thread, and takes Ctrl-C."""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_defrost import limits
from fem_defrost.errors import DefrostError
from fem_defrost.mesh.scratch_folder import ScratchError, scratch_folder

if TYPE_CHECKING:
    import meshio

SYSTEM_LIBRARIES = (
    "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 "
    "libxft2 libfontconfig1 libxinerama1 libx11-6 libgomp1"
)
_SCRIPT = Path(__file__).with_name("gmsh_jobs.py")


class MeshingError(DefrostError):
    """Gmsh started, and gave no mesh."""


class _Child:
    """A process that loads Gmsh, and does jobs in turn until one fails."""

    def __init__(self) -> None:
        try:
            self._log = tempfile.TemporaryFile()  # noqa: SIM115
        except OSError as error:
            raise ScratchError.because(error.strerror) from None
        command, pipe = [sys.executable, "-P", str(_SCRIPT)], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=self._log)
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout

    def do(self, request: dict[str, Any]) -> None:
        timer = threading.Timer(limits.MESHING_SECONDS, self._process.kill)
        deadline = time.monotonic() + timer.interval
        timer.start()
        try:
            with suppress(OSError):  # a child that died at once is reported by its status
                self._requests.write(f"{json.dumps(request)}\n".encode())
                self._requests.flush()
            if b"done\n" in self._answers:
                return
            status = self._process.wait()
        finally:
            timer.cancel()
        if time.monotonic() >= deadline:
            raise MeshingError(
                f"Gmsh gave no mesh within the limit of {limits.MESHING_SECONDS} s. "
                "Simplify the shape, or raise numerics.size."
            )
        self._log.seek(0)
        last_line = ["", *self._log.read().decode(errors="replace").strip().splitlines()][-1]
        if "shared object" in last_line:
            raise DefrostError(
                f"Gmsh can't start ({last_line}). On Debian or Ubuntu, this installs what it needs:\n"
                f"    sudo apt-get install {SYSTEM_LIBRARIES}"
            )
        raise MeshingError(f"Gmsh gave no mesh: {last_line or f'it ended with status {status}'}.")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._log.close()
        self._answers.close()
        with suppress(OSError):
            self._requests.close()


# The idle child, if any, and the process that it belongs to: a forked one must start its own.
_standing_by: ContextVar[tuple[int, list[_Child]]] = ContextVar("standing_by", default=(0, []))


@contextmanager
def gmsh_standing_by(start: bool = True) -> Iterator[None]:
    """Let one process do all jobs within. If started now, it loads Gmsh while this one does other work."""
    if _standing_by.get()[0] == os.getpid():
        yield
        return
    idle = [_Child()] if start else []
    token = _standing_by.set((os.getpid(), idle))
    try:
        yield
    finally:
        _standing_by.reset(token)
        while idle:
            idle.pop().close()


def run_gmsh(job: str, **arguments: Any) -> "meshio.Mesh":
    """The mesh that a function of `gmsh_jobs` makes."""
    import meshio

    with scratch_folder() as folder, gmsh_standing_by(start=False):
        target = Path(folder, "mesh.msh")
        idle = _standing_by.get()[1]
        child = idle.pop() if idle else _Child()
        try:
            child.do({"job": job, "target": str(target), **arguments})
        except BaseException:
            child.close()
            raise
        idle.append(child)
        _check_is_whole(target)
        # The cell sets that pygmsh returns can be wrong, so the mesh comes by way of a file.
        return meshio.gmsh.read(target)


def _check_is_whole(path: Path) -> None:
    """Gmsh says nothing when the disk is full. A whole file ends with the end of a section."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 64, 0))
        if not re.search(rb"\$End\w+\r?\n\Z", file.read()):
            raise ScratchError.because("Gmsh's file is cut off")
