"""Text files as people save them: with a byte-order mark, in UTF-16, or in a legacy code page."""

import codecs
import hashlib
from pathlib import Path

from fem_defrost.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_CODE_PAGES = ["cp1252", "cp1250", "cp1251"]


def check_file(path: Path, most_bytes: int) -> None:
    """Refuse a file that is missing, empty or too large, before anything reads it."""
    if not path.exists():
        raise InputError("there is no such file. Check its name and folder.", file=path)
    if path.is_dir():
        raise InputError("this is a folder. Name a file in it.", file=path)
    size = path.stat().st_size
    if size == 0:
        raise InputError("the file is empty.", file=path)
    if size > most_bytes:
        raise InputError(f"the file has {size:,} bytes, and the limit is {most_bytes:,}.", file=path)


def fingerprint(path: Path, most_bytes: int) -> bytes:
    """A digest of the content. Size and date would miss a quick rewrite by a script."""
    check_file(path, most_bytes)
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"the file can't be read: {error.strerror}.", file=path)


def read_text(path: Path, most_bytes: int) -> str:
    check_file(path, most_bytes)
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise _unreadable(path, error) from None
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise InputError("this is not a text file. Save it as text, in UTF-8.", file=path)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # These pages agree on ° and µ, so a wrong guess can spoil a title but not a number.
        guess = from_bytes(content, cp_isolation=_WINDOWS_CODE_PAGES).best()
        return str(guess) if guess else content.decode("cp1252")
