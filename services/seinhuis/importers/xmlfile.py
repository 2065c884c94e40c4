"""Reads XML within limits and with entities off, and says what a file is if it is something else."""

import codecs
import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from seinhuis.common.errors import BadInput, quoted
from seinhuis.common.text import decode

MAX_BYTES = 20 * 1024 * 1024
MAX_DEPTH = 200
MAX_ELEMENTS = 300_000
WE_READ = "import reads a JMRI panel file, a Rocrail plan or railML 3"

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_PACKED = {
    b"PK\x03\x04": "a zip archive (such as .railmlx): unpack it first",
    b"\x1f\x8b": "a gzip archive: unpack it first",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"SQLite": "a database",
}
_TEXTS = {
    r"\A\s*(\{|\[\s*[{\[\"\d])": "JSON",
    r"(?m)^(title\s*=|\[plan\])": "a site file or other TOML",
    r"(?m)^VERSION \d+ \d": "an XTrackCAD plan: export it to JMRI first",
    r"\A[^\n]*[,;\t][^\n]*\n[^\n]*[,;\t]": "a table (CSV)",
}


class _Builder(TreeBuilder):
    """Drops namespaces, which differ between versions of one format."""

    def __init__(self) -> None:
        super().__init__()
        self.depth = self.count = 0

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        self.depth += 1
        self.count += 1
        if self.depth > MAX_DEPTH:
            raise BadInput(f"its elements are nested more than {MAX_DEPTH} deep")
        if self.count > MAX_ELEMENTS:
            raise BadInput(f"it has more than {MAX_ELEMENTS} elements")
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def read_xml(path: Path) -> Element:
    """Raises BadInput or OSError."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    for start, what in _PACKED.items():
        if data.startswith(start):
            raise BadInput(f"{path}: this is {what}; {WE_READ}")
    if len(data) > MAX_BYTES:
        raise BadInput(f"{path}: is larger than {MAX_BYTES >> 20} MB")
    whole = _decoded(data, str(path))
    text = whole.lstrip()
    if not text.startswith("<"):
        kinds = (what for pattern, what in _TEXTS.items() if re.search(pattern, text[:2000]))
        raise BadInput(f"{path}: this is {next(kinds, 'not XML' if text else 'empty')}; {WE_READ}")
    if re.match(r"(?i)<(!doctype\s+)?html", text):
        raise BadInput(f"{path}: this is a web page: save the raw file instead; {WE_READ}")
    parser = DefusedXMLParser(target=_Builder())
    try:
        parser.feed(text)
        root: Element = parser.close()
    except ParseError as error:
        line = error.position[0] + whole.count("\n", 0, len(whole) - len(text))
        cause = ErrorString(error.code) if error.code else "unknown entity"
        raise BadInput(f"{path}:{line}: the XML is broken: {cause}") from None
    except DefusedXmlException:
        raise BadInput(f"{path}: it declares XML entities, which are not read: write them out") from None
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    return root


def _decoded(data: bytes, name: str) -> str:
    """An editor may save a file as UTF-8 and leave its declaration, so valid UTF-8 is taken as that."""
    if declared := _DECLARED.match(data):
        try:
            return data.decode()
        except UnicodeDecodeError:
            encoding = declared[1].decode()
        try:
            if not codecs.lookup(encoding).name.startswith("utf"):
                return data.decode(encoding)
        except (LookupError, UnicodeError):
            raise BadInput(f"{name}:1: cannot read it as {quoted(encoding)}: save it as UTF-8") from None
    return decode(data, name, warn=True)


def value(element: Element, key: str) -> str:
    """An attribute, or the text of a child of that name: formats move between the two."""
    return (element.get(key) or element.findtext(key) or "").strip()


def is_true(element: Element, key: str) -> bool:
    return value(element, key).lower() in ("true", "yes")


def number(element: Element, key: str) -> float | None:
    try:
        found = float(value(element, key).replace(",", "."))
    except ValueError:
        return None
    return found if math.isfinite(found) and abs(found) < 1e12 else None


def spot(element: Element, x: str = "x", y: str = "y") -> complex | None:
    across, down = number(element, x), number(element, y)
    return None if across is None or down is None else complex(across, down)
