"""Text files as editors and spreadsheets really save them."""

import codecs
import logging
import re
from pathlib import Path
from typing import TextIO

from seinhuis.common.errors import BadInput, printable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY, _NOT_ASCII = re.compile("[\udc80-\udcff]"), re.compile("[^\x00-\x7f]")


def read_text(path: Path, limit_bytes: int, *, warn: bool = False) -> str:
    """The file's text with plain newlines. A file past the limit is refused without being read.

    With `warn`, an encoding that had to be guessed is named in the log.
    """
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit_bytes:
        raise BadInput(f"{path}: larger than the limit of {limit_bytes // 1024} KiB")
    return decode(data, str(path), warn=warn)


def open_text(path: Path) -> TextIO:
    """For a file that is too long to hold. Give each line to `without_strays`."""
    try:
        with path.open("rb") as file:
            encoding = _encoding(file.read(4096))
        return path.open(encoding=encoding, errors="surrogateescape")
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None


def without_strays(text: str) -> str:
    """Bytes that are no UTF-8 are read as Windows-1252."""
    if text.isascii():
        return text
    return _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)


def decode(data: bytes, name: str, *, warn: bool = False) -> str:
    """Follows a byte-order mark; without one tries UTF-16 (by its NULs), UTF-8, then Windows-1252."""
    encoding = _encoding(data)
    try:
        text, guess = data.decode(encoding), ""
    except UnicodeDecodeError as error:
        text, guess = _guess(data, encoding, len(data) - len(error.object) + error.start)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text or (guess and not text):
        raise BadInput(f"{name}: not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")
    if guess and warn:
        logging.getLogger("seinhuis").warning("warning: %s:%s; save it as UTF-8", printable(name), guess)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _guess(data: bytes, encoding: str, at: int) -> tuple[str, str]:
    """The likeliest text of what is not valid at byte `at`, or none; and its line with what was assumed."""
    line = data.count(b"\n", 0, at) + 1
    try:
        if encoding.startswith("utf-8"):
            text = data.decode(encoding, "surrogateescape")
            stray = len(_STRAY.findall(text))
            if encoding == "utf-8" and stray > len(_NOT_ASCII.findall(text)) - stray:
                return data.decode("cp1252"), f"{line}: not UTF-8, so Windows-1252 is assumed"
            text = without_strays(text)
            return text, f"{line}: UTF-8 is assumed, and Windows-1252 for the stray byte 0x{data[at]:02x}"
    except UnicodeDecodeError:
        pass
    return "", "none"


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data.rstrip(b"\x00")[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"
