"""Opening files: their checks, their text in any encoding, their includes, and what to say of bad ones."""

import codecs
import hashlib
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from fem_defrost import limits
from fem_defrost.errors import InputError, blaming
from fem_defrost.mesh.scratch_folder import ScratchError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALPHABET_PAGES = ["cp1252", "cp1250", "cp1251"]  # they agree on ° and µ
_TWO_BYTE_PAGES = ["gbk", "cp932", "cp949"]
_UNITS_IN_PAGES = {  # m² and m³; then °C and ℃
    "cp1252": rb"[/( ]c?m[\xb2\xb3](?![a-z])",
    "gbk": rb"\xa1\xe3[CF]|[ (\[]\xa1\xe6",
    "cp932": rb"\x81\x8b[CF]|[ (\[]\x81\x8e",
    "cp949": rb"\xa1\xc6[CF]|[ (\[]\xa1\xc9",
    "cp850": rb"[ (\[]\xf8[CF]\b",
    "mac-roman": rb"[ (\[]\xa1[CF]\b",
}
UNPACKED_BYTES = 500_000_000
_MOST_FILES = 1_000
_readable: ContextVar[tuple[Path, ...] | None] = ContextVar("readable", default=None)
_STRAY = re.compile("[\udc80-\udcff]")


def garbled(detail: str = "") -> InputError:
    problem = "the file is garbled, cut off, or not of the format that its name says"
    return InputError(f"{problem}{f': {detail}' if detail else ''}. Export it again.")


def bad_line(line: str) -> InputError:
    return garbled(f'it has the line "{line.strip():.80}"')


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Other people's parsers fail in any way on a bad file, and meshio even exits."""
    with blaming(path):
        try:
            yield
        except (InputError, MemoryError, ScratchError):
            raise
        except BaseException as error:
            is_panic = type(error).__name__ == "PanicException"  # of a reader in Rust
            if not (is_panic or isinstance(error, Exception | SystemExit)):
                raise
            reason = isinstance(error, OSError) and error.strerror
            raise InputError(f"the file can't be read: {reason}.") if reason else garbled() from None


@contextmanager
def confined_to(*folders: Path) -> Iterator[None]:
    """Refuse any file outside these folders, also one that a link or an include leads to."""
    token = _readable.set(tuple(folder.resolve() for folder in folders))
    try:
        yield
    finally:
        _readable.reset(token)


def check_file(path: Path, most_bytes: int) -> None:
    """Refuse a file that is missing, empty or too large, before anything reads it."""
    if (folders := _readable.get()) is not None and not any(map(path.resolve().is_relative_to, folders)):
        raise InputError("it lies outside the case's folder. Copy it there, or upload it.", file=path)
    if not path.exists():
        raise InputError("there is no such file. Check its name and folder.", file=path)
    if path.is_dir():
        raise InputError("this is a folder. Name a file in it.", file=path)
    size = path.stat().st_size
    if size == 0:
        raise InputError("the file is empty.", file=path)
    if size > most_bytes:
        raise InputError(f"the file has {size:,} bytes, and the limit is {most_bytes:,}.", file=path)


def check_unpacked_size(path: Path) -> None:
    """Of a zipped format. The sizes are counted, since an archive's own list of them may lie."""
    size = 0
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            with archive.open(entry) as member:
                while chunk := member.read(1 << 24):
                    size += len(chunk)
                    if max(size, entry.file_size) > UNPACKED_BYTES:
                        raise InputError(f"unpacked, it is past the limit of {UNPACKED_BYTES:,} bytes.")


def fingerprint(path: Path, most_bytes: int) -> bytes:
    """A digest of the content. Size and date would miss a quick rewrite by a script."""
    check_file(path, most_bytes)
    with parsing(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def read_text(path: Path, most_bytes: int) -> str:
    check_file(path, most_bytes)
    with parsing(path):
        try:
            text = _decode(path.read_bytes())
            if "\0" in text:  # loggers pad their names, and their files
                text = re.sub(r'(?<=[^\d\0])\0+(?=[\r\n,;\t"]|\Z)', "", text)
        except UnicodeDecodeError:
            text = None
        if text is None or "\0" in text:
            raise InputError("this is not a text file. Save it as text, in UTF-8.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def with_includes(path: Path, statement: re.Pattern[str]) -> tuple[str, tuple[Path, ...]]:
    """A file's text with that of the included files in place, and all those files."""
    files, length = list[Path](), 0

    def expand(file: Path, trail: tuple[Path, ...]) -> str:
        nonlocal length
        if file.resolve() in trail:
            raise InputError("it includes itself. Remove that statement.", file=file)
        text = read_text(file, limits.MESH_FILE_BYTES)
        files.append(file)
        length += len(text)
        if len(files) > _MOST_FILES or len(trail) > _MOST_FILES // 10 or length > limits.MESH_FILE_BYTES:
            limit = f"{_MOST_FILES:,} files, {_MOST_FILES // 10} levels and {limits.MESH_FILE_BYTES:,} bytes"
            raise InputError(f"with the files that it includes, it is past the limit of {limit}.", file=path)
        return statement.sub(lambda found: expand(place(found[1], file), (*trail, file.resolve())), text)

    def place(name: str, holder: Path) -> Path:
        name = name.strip().strip("\"'").replace("\n", "").replace("\\", "/")
        return holder.parent / name if (holder.parent / name).exists() else path.parent / name

    return expand(path, ()), tuple(dict.fromkeys(files))


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        pass
    # UTF-8 with a few bytes pasted in from elsewhere. Legacy text seldom holds valid sequences by chance.
    text = content.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if strays <= 3 and len(re.findall("[^\0-\x7f]", text)) >= 2 * strays:
        return _STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    return content.decode(_code_page(content), "replace")


def _code_page(content: bytes) -> str:
    """By how a unit is spelt, or else by a guess, which can spoil a title but not a number."""
    for page, unit in _UNITS_IN_PAGES.items():
        if re.search(unit, content):
            return page
    from charset_normalizer import from_bytes

    has_lone_byte = re.search(rb"(?<![\x80-\xff])[\xa0-\xff](?![\x80-\xff])", content)
    pages = _ALPHABET_PAGES if has_lone_byte else _ALPHABET_PAGES + _TWO_BYTE_PAGES
    guess = from_bytes(content, cp_isolation=pages).best()
    return guess.encoding if guess else "cp1252"
