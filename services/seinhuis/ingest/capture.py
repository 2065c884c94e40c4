"""What `mosquitto_sub` printed, into messages: with -v, with -F and a time, or as JSON."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from seinhuis.common.errors import BadInput, quoted
from seinhuis.ingest.lines import MAX_LINE, Line

_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d{1,9})?)?(?: ?[AP]M\b)?(?:Z| UTC| GMT| CES?T)?(?: ?[+-]\d\d:?\d\d)?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|(?:\d\d?[- ])?[A-Z]{3}[- ] ?\d{1,4}(?:,? \d{4})?"
)
_TIME = rf"(?:(?:{_DAY})[T_ ]+)?{_CLOCK}|\d{{8}}T\d{{6}}Z?|\d{{1,19}}(?:\.\d+)?"
_BETWEEN = r"(?: *[;,|\t] *|:? +(?:[:>-] +)?)"
_TIMED = re.compile(
    rf'[\["]?(?P<time>{_TIME})[\]"]?(?P<between>{_BETWEEN})(?:\d{{1,5}}{_BETWEEN}){{0,3}}', re.I
)
_DEBUG = re.compile(r"Client \S+ (?:sending|received) |Subscribed \(mid|#")
_JSON_START = re.compile(r'\s*\{\s*(?:$|")')
_FIELDS = {"t": "(?P<topic>.+?)", "p": "(?P<payload>.*?)", "r": "(?P<retain>[01])", "%": "%"}
_FIELDS |= dict.fromkeys("xX", "(?P<hex>[0-9a-fA-F]*)")
_TIME_FIELDS = r"%[IU]|@[a-zA-Z](?:[-:./ T]?@[a-zA-Z])*Z?"


class Message(NamedTuple):
    """Without a `topic` it is a line that could not be read."""

    line: int
    time: str = ""
    topic: str = ""
    payload: bytes = b""
    retained: bool = False


class Capture:
    """`topics` are those of a map, which may have a space in them or no slash."""

    def __init__(
        self, lines: Iterable[Line], topics: Collection[str] = (), format: str | None = None
    ) -> None:
        self._lines, self._topics = lines, topics
        self._odd = sorted((topic for topic in topics if re.search(r"[\s;,|]", topic)), key=len, reverse=True)
        self._format = None if format in (None, "%j", "%J") else _pattern(format or "")

    def __iter__(self) -> Iterator[Message]:
        return self.messages(lambda _line: None)

    def messages(self, on_empty: Callable[[int], None]) -> Iterator[Message]:
        """`on_empty` gets the number of each empty line in a capture that has a JSON record to a line."""
        one_record_a_line = self._has_one_record_a_line()
        for number, line in _with_json_joined(self._lines):
            if not line.strip(" \t,;"):
                if one_record_a_line:
                    on_empty(number)
            elif not _DEBUG.match(line):
                yield self._message(number, line)

    def _has_one_record_a_line(self) -> bool:
        filled = (line for _, line in self._lines if line.strip() and not _DEBUG.match(line))
        first = next(filled, "")
        return bool(_JSON_START.match(first)) and not _is_open(first)

    def _message(self, number: int, line: str) -> Message:
        if self._format:
            return _formatted(number, self._format.fullmatch(line))
        if _JSON_START.match(line):
            return _from_json(number, line)
        time, between, rest = "", " ", line.strip()
        if timed := _TIMED.match(rest):
            time, between, rest = timed["time"], timed["between"], rest[timed.end() :]
        mark = between.strip(" ")
        odd = next(
            (topic for topic in self._odd if rest.startswith(topic + (between if mark else " "))), None
        )
        ends = re.escape(mark) if mark in (";", ",", "|") else ""
        topic = odd or re.split(rf"[\s{ends}]", rest, maxsplit=1)[0]
        payload = rest[len(topic) :].lstrip(" ").removeprefix(mark).strip()
        topic = topic.strip('"') if topic in self._topics else topic.strip('"').removesuffix(":")
        if mark in (",", ";", "\t") and len(payload) > 1 and payload[0] == payload[-1] == '"':
            payload = payload[1:-1].replace('""', '"')
        if topic not in self._topics and "/" not in topic:
            return Message(number)
        return Message(number, time, topic, _bytes("" if payload == "(null)" else payload))


def _with_json_joined(lines: Iterable[Line]) -> Iterator[Line]:
    """JSON that is printed over several lines comes out as one line, under the number of its first."""
    start, text = 0, ""
    for number, line in lines:
        if text and line[:1] in ' \t}]"' and len(text) < MAX_LINE:
            text += "\n" + line
            if line.startswith(("}", "]")) and not _is_open(text):
                yield start, text
                text = ""
            continue
        if text:
            yield start, text
        start, text = number, ""
        if _is_open(line) and not _DEBUG.match(line):
            text = line
        else:
            yield number, line
    if text:
        yield start, text


def _is_open(text: str) -> bool:
    return text.count("{") > text.count("}")


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")


def _from_json(number: int, line: str) -> Message:
    with suppress(ValueError, RecursionError):
        record = json.loads(line.rstrip().removesuffix(","))
        if isinstance(topic := record.get("topic"), str):
            time = next((record[key] for key in ("tst", "time", "timestamp", "ts") if key in record), "")
            payload = record.get("payload")
            text = "" if payload is None else payload if isinstance(payload, str) else json.dumps(payload)
            return Message(number, str(time), topic, _bytes(text), record.get("retain") in (1, "1", "true"))
    return Message(number)


def _formatted(number: int, found: re.Match[str] | None) -> Message:
    if not found:
        return Message(number)
    parts = found.groupdict("")
    try:
        payload = bytes.fromhex(parts["hex"]) if "hex" in parts else _bytes(parts["payload"])
    except ValueError:
        return Message(number)
    return Message(number, parts.get("time", ""), parts["topic"], payload, parts.get("retain") == "1")


def _pattern(format: str) -> re.Pattern[str]:
    pieces = []
    for piece in re.split(rf"({_TIME_FIELDS}|%.)", format.replace(r"\t", "\t").removesuffix(r"\n")):
        if re.fullmatch(_TIME_FIELDS, piece):
            pieces.append(f"(?P<time>(?i:{_TIME}))")
        else:
            pieces.append(_FIELDS.get(piece[1:], r"\S*?") if re.fullmatch("%.", piece) else re.escape(piece))
    with suppress(re.error):
        pattern = re.compile("".join(pieces), re.DOTALL)
        if "topic" in pattern.groupindex and {"payload", "hex"} & pattern.groupindex.keys():
            return pattern
    raise BadInput(f"--format {quoted(format)} needs one %t, one %p or %x, and at most one time")
