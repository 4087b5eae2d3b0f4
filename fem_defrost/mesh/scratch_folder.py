"""A temporary folder for the files that go to and from Gmsh and VTK."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fem_defrost.errors import DefrostError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class ScratchError(DefrostError):
    """A temporary file can't be written. That is no fault of the input."""

    @classmethod
    def because(cls, reason: str | None) -> "ScratchError":
        return cls(
            f"A temporary file for the mesh can't be written: {reason}. "
            "Make room on the disk, or set TMPDIR to a folder that has some."
        )


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """It is removed afterwards. A disk that fills up meanwhile gives a message for the user."""
    try:
        folder = tempfile.TemporaryDirectory(prefix="fem-defrost-")
    except OSError as error:
        raise ScratchError.because(error.strerror) from None
    with folder:
        try:
            yield Path(folder.name)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            raise ScratchError.because(error.strerror) from None
