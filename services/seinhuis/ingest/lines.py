"""A log's lines, however long it is and however it was saved."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

from seinhuis.common.errors import BadInput, hint, listed, quoted
from seinhuis.common.text import open_text, without_strays
from seinhuis.tabular.workbook import is_workbook, worksheets

MAX_LINE = 2**20
Line = tuple[int, str]
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


class Log:
    """It can be read more than once: its first lines are looked at before any is taken."""

    def __init__(self, path: Path, worksheet: str | None = None) -> None:
        self.path, self.name = path, str(path)
        if path.exists() and not path.is_file() and not path.is_dir():
            raise BadInput(f"{path}: a log must be a file, not a pipe; save it first")
        self._not_utf_8 = 0
        self.unread: list[str] = []
        """The other worksheets."""
        self._text = self._worksheet(worksheet) if is_workbook(path) else None
        if worksheet and self._text is None:
            raise BadInput(f"{path}: --worksheet is for a workbook")

    def __iter__(self) -> Iterator[Line]:
        with open_text(self.path) if self._text is None else io.StringIO(self._text) as file:
            number = 0
            try:
                for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), 1):
                    if len(line) > MAX_LINE:
                        raise BadInput(f"{self.name}:{number}: a line has at most {MAX_LINE:,} characters")
                    if (decoded := without_strays(line)) != line:
                        self._not_utf_8 = self._not_utf_8 or number
                    line = decoded.strip("\n\x00\x1a\ufeff")
                    yield number, _COLOUR.sub("", line) if "\x1b" in line else line
            except UnicodeError:
                raise BadInput(f"{self.name}:{number + 1}: not text; save it as UTF-8") from None

    def _worksheet(self, wanted: str | None) -> str:
        texts = dict(worksheets(self.path))
        if wanted is not None and wanted not in texts:
            raise BadInput(f"{self.name}: no worksheet {quoted(wanted)} with cells{hint(wanted, texts)}")
        if not texts:
            raise BadInput(f"{self.name}: it is empty")
        name = wanted or max(texts, key=lambda title: texts[title].count("\n"))
        self.unread = [title for title in texts if title != name and wanted is None]
        return texts[name]

    def remarks(self) -> list[str]:
        remarks = []
        if self.unread:
            others = listed([*map(quoted, self.unread)])
            remarks.append(f"The longest worksheet was read, and not {others}; --worksheet chooses")
        if self._not_utf_8:
            remarks.append(f"Line {self._not_utf_8} is not UTF-8, so Windows-1252 is assumed")
        return remarks
