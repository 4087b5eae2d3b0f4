"""Gmsh, kept in a child process: it can hang or crash, starts only on a main thread, and takes Ctrl-C."""

import json
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import meshio

from fem_defrost import limits
from fem_defrost.errors import DefrostError

SYSTEM_LIBRARIES = (
    "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 "
    "libxft2 libfontconfig1 libxinerama1 libx11-6 libgomp1"
)
_SCRIPT = Path(__file__).with_name("gmsh_jobs.py")


class MeshingError(DefrostError):
    """Gmsh started, and gave no mesh."""


def run_gmsh(job: str, **arguments: Any) -> meshio.Mesh:
    """The mesh that a function of `gmsh_jobs` makes."""
    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        target, log = Path(folder, "mesh.msh"), Path(folder, "log.txt")
        status = _run_child(json.dumps({"job": job, "target": str(target), **arguments}), log)
        if status == 0 and target.exists():
            # The cell sets that pygmsh returns can be wrong, so the mesh comes by way of a file.
            return meshio.gmsh.read(target)
        last_line = ["", *log.read_text(errors="replace").strip().splitlines()][-1]
    if "shared object" in last_line:
        raise DefrostError(
            f"Gmsh can't start ({last_line}). On Debian or Ubuntu, this installs what it needs:\n"
            f"    sudo apt-get install {SYSTEM_LIBRARIES}"
        )
    raise MeshingError(f"Gmsh gave no mesh: {last_line or f'it ended with status {status}'}.")


def _run_child(request: str, log: Path) -> int:
    command = [sys.executable, "-P", str(_SCRIPT)]
    with log.open("wb") as output:
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=output)
    assert child.stdin is not None
    try:
        with suppress(OSError):  # a child that died at once is reported by its status
            child.stdin.write(f"{request}\n".encode())
            child.stdin.flush()
        return child.wait(limits.MESHING_SECONDS)
    except subprocess.TimeoutExpired:
        raise MeshingError(
            f"Gmsh gave no mesh within the limit of {limits.MESHING_SECONDS} s. "
            "Simplify the shape, or raise numerics.size."
        ) from None
    finally:
        child.kill()
        child.wait()
        with suppress(OSError):
            child.stdin.close()
