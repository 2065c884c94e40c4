"""Output that is right whatever the console's encoding.

What goes to a file or a pipe is UTF-8, as TOML and JSON demand, although Windows would pick its code page.
A terminal gets its own encoding, with a stand-in for each character that it lacks.
"""

import codecs
import io
import os
import sys
import unicodedata

_STAND_INS = str.maketrans("─━═│┃║·•\u2018\u2019“”\u2013—\u00d7", "---|||**''\"\"--x") | str.maketrans(
    {"→": "->", "←": "<-", "≥": ">=", "≤": "<=", "°": " deg", "µ": "u", "ß": "ss"}
)


def prepare() -> None:
    _restart_in_utf_8_if_need_be()
    codecs.register_error("stand-in", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="stand-in")


def _restart_in_utf_8_if_need_be() -> None:
    """Under LANG=C Python may read arguments as ASCII, and an accent then reaches us as no character."""
    ascii_only = codecs.lookup(sys.getfilesystemencoding()).name == "ascii"
    if ascii_only and not all(argument.isascii() for argument in sys.orig_argv):
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    plain = unicodedata.normalize("NFKD", character.translate(_STAND_INS)).encode("ascii", "ignore").decode()
    return plain or ("+" if "\u2500" <= character <= "\u257f" else ascii(character)[1:-1])
