"""Reads a sheet: `time,action,id,value,count,note`."""

import csv
from dataclasses import dataclass
from pathlib import Path

from seinhuis.reading.text import read_text


@dataclass(frozen=True)
class Row:
    line: int
    time_ms: int
    action: str
    id: str = ""
    value: str = ""
    count: int | None = None
    note: str = ""


def read_sheet(path: Path) -> list[Row]:
    rows, time_ms = [], 0
    reader = csv.DictReader(read_text(path, 2**26).splitlines())
    for cells in reader:
        time_ms = round(float(cells["time"]) * 1000) if cells["time"] else time_ms
        count = int(cells["count"]) if cells["count"] else None
        rows.append(
            Row(reader.line_num, time_ms, cells["action"], cells["id"], cells["value"], count, cells["note"])
        )
    return rows
