"""Text files as people save them: with a byte-order mark, in UTF-16, or in a legacy code page."""

import codecs
import hashlib
import re
from pathlib import Path

from fem_defrost.errors import InputError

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
_STRAY = re.compile("[\udc80-\udcff]")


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
