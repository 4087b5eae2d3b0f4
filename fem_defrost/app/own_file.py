"""The case file that the command named. It is the only one of the user's files that the app ever replaces."""

from fem_defrost.app.design import Design
from fem_defrost.errors import InputError


class OwnFile:
    def __init__(self, design: Design | None) -> None:
        self._saved = design

    def is_saved(self, design: Design) -> bool | None:
        """Say whether the file holds this design. None means that the design is not of this file."""
        if self._saved is None or design.source != self._saved.source:
            return None
        return design.text == self._saved.text

    def save(self, design: Design) -> None:
        path = design.source
        if self.is_saved(design) is None:
            raise InputError("This case has no file of its own. Download it.")
        if design.tables is None:
            raise InputError(f"The TOML has an error, so {path.name} is left as it is. Mend it, or undo.")
        if not self.is_saved(Design.opened(path)):
            raise InputError(f"{path.name} was changed outside the app. Download this version.")
        if design.reads_uploads:
            raise InputError("This case reads uploaded files. Download it, to get it with them.")
        line_end = "\r\n" if b"\r\n" in path.read_bytes() else "\n"
        path.write_text(design.text, encoding="utf-8", newline=line_end)
        self._saved = design
