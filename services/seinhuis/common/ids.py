"""The rule for ids. They go into topics, pages and files, so they are kept this plain."""

import re

ID_PATTERN = r"^[a-z0-9.-]{1,64}$"
ID_RULE = "ids have 1 to 64 lower-case letters, digits, '-' or '.'"
_FEEDBACK = ".shown"
_ID = re.compile(ID_PATTERN)


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def feedback(output: str) -> str:
    """The input in which a device reports what it shows."""
    return output + _FEEDBACK


def is_feedback(name: str) -> bool:
    return name.endswith(_FEEDBACK)
