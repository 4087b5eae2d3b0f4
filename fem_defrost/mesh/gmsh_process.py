"""Gmsh, kept in a child process: it can hang or crash, starts only on a main thread, and takes Ctrl-C."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_defrost import limits
from fem_defrost.errors import DefrostError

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
    """A process that loads Gmsh, does one job, and ends."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        command = [sys.executable, "-P", str(_SCRIPT)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=self._log, stderr=self._log)
        assert self._process.stdin is not None
        self._requests = self._process.stdin

    def do(self, request: dict[str, Any]) -> None:
        with suppress(OSError):  # a child that died at once is reported by its status
            self._requests.write(f"{json.dumps(request)}\n".encode())
            self._requests.flush()
        try:
            status = self._process.wait(limits.MESHING_SECONDS)
        except subprocess.TimeoutExpired:
            raise MeshingError(
                f"Gmsh gave no mesh within the limit of {limits.MESHING_SECONDS} s. "
                "Simplify the shape, or raise numerics.size."
            ) from None
        if status == 0 and Path(request["target"]).exists():
            return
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
        with suppress(OSError):
            self._requests.close()


_standing_by: list[_Child] = []


@contextmanager
def gmsh_standing_by() -> Iterator[None]:
    """Start the first job's process now, so that it loads Gmsh while this one loads its own libraries."""
    with closing(_Child()) as child:
        _standing_by.append(child)
        try:
            yield
        finally:
            _standing_by.clear()


def run_gmsh(job: str, **arguments: Any) -> "meshio.Mesh":
    """The mesh that a function of `gmsh_jobs` makes."""
    import meshio

    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        target = Path(folder, "mesh.msh")
        with closing(_standing_by.pop() if _standing_by else _Child()) as child:
            child.do({"job": job, "target": str(target), **arguments})
        # The cell sets that pygmsh returns can be wrong, so the mesh comes by way of a file.
        return meshio.gmsh.read(target)
