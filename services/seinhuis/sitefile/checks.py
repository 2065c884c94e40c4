"""Checks that can only be made when the whole program is there."""

from collections.abc import Collection

from seinhuis.common.errors import hint, quoted
from seinhuis.program.model import Program
from seinhuis.program.schedule import named
from seinhuis.program.terms import Prev, Term, leaves


def misuse(program: Program, heads: Collection[str], term: Term) -> str | None:
    """What is wrong with a name or a comparison in a condition, if anything is."""
    name = named(program, term)
    if name is None or (name in program.definitions and not name.startswith("alarm.")):
        return None
    subject, *rest = name.split(" ")
    if subject in heads:
        return f"{subject!r} is a counting head: a condition reads its section"
    phrases = _phrases(program)
    if subject not in phrases:
        return f"unknown id {quoted(subject)}{hint(subject, phrases)}"
    return _wrong_phrase(program, subject, rest, phrases[subject])


def _phrases(program: Program) -> dict[str, list[list[str]]]:
    """For each id, what a condition may write after it: nothing, or a verb and a value."""
    found: dict[str, list[list[str]]] = {}
    for name in program.definitions:
        subject, *rest = name.split(" ")
        is_public = "/" not in name and "=" not in name and not subject.startswith("alarm.")
        if is_public and len(rest) in (0, 2):
            found.setdefault(subject, []).append(rest)
    for name, level in program.inputs.items():
        found.setdefault(name, []).extend(["is", value] for value in level.values)
    return found


def _wrong_phrase(program: Program, subject: str, written: list[str], phrases: list[list[str]]) -> str:
    verb, value = written or ("is", None)
    values = _values_after(verb, phrases)
    if verb == "holds" and value in program.inputs:
        return f"{subject} never holds {quoted(value)}{hint(value, values)}"
    if not values and [] in phrases:
        return f"{subject!r} has no values: write '{subject}' or 'not {subject}'"
    if not values:
        return f"'{subject} {verb} ...' has no meaning for this id"
    if value is None:
        return f"{subject!r} needs a value, such as '{subject} is {values[0]}'"
    never = "is never" if verb == "is" else f"never {verb}"
    return f"{subject} {never} {quoted(value)}{hint(value, values)}"


def _values_after(verb: str, phrases: list[list[str]]) -> list[str]:
    return [phrase[1] for phrase in phrases if phrase[:1] == [verb]]


def check_bits(program: Program) -> None:
    """These are mistakes in a part, which no site file can make."""
    definitions, bits = program.definitions, program.bits
    kept = {leaf.name for each in definitions.values() for leaf in leaves(each.term) if type(leaf) is Prev}
    if bare := sorted(name for name in kept - bits.keys() if definitions[name].stage):
        raise TypeError(f"{bare[0]!r} is remembered, so its definition needs a `bit`")
    if len({bit.key for bit in bits.values()}) < len(bits):
        raise TypeError("two bits have one key")
