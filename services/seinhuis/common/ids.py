"""The rule for ids. They go into topics, pages and files, so they are kept this plain."""

import re

ID_PATTERN = r"^[a-z0-9.-]{1,64}$"
ID_RULE = "ids have 1 to 64 lower-case letters, digits, '-' or '.'"
_ID = re.compile(ID_PATTERN)


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None
