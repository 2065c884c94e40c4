"""Checks that can only be made when the whole program is there."""

from collections.abc import Collection

from seinhuis.common.errors import hint, quoted
from seinhuis.program.model import Program
from seinhuis.program.schedule import named
from seinhuis.program.terms import Is, Prev, Term, leaves


def misuse(program: Program, heads: Collection[str], term: Term) -> str | None:
    """What is wrong with a name or a comparison in a condition, if anything is."""
    name = named(program, term)
    if name is None or (name in program.definitions and not name.startswith("alarm.")):
        return None
    known = [n.split(" ") for n in program.definitions if not set("/=") & set(n)]
    known = [words for words in known if len(words) in (1, 3) and not words[0].startswith("alarm.")]
    known += [[n, "is", value] for n, it in program.inputs.items() for value in it.values]
    subject, *rest = name.split(" ")
    if subject in heads:
        return f"{subject!r} is a counting head: a condition reads its section"
    if subject not in (ids := list(dict.fromkeys(words[0] for words in known))):
        return f"unknown id {quoted(subject)}{hint(subject, ids)}"
    verb = rest[0] if rest else "is"
    values = [words[2] for words in known if words[:2] == [subject, verb]]
    if verb == "holds" and rest[1] in program.inputs:
        return f"{subject} never holds {quoted(rest[1])}{hint(rest[1], values)}"
    if not values and [subject] in known:
        return f"{subject!r} has no values: write '{subject}' or 'not {subject}'"
    if not values:
        return f"'{subject} {verb} ...' has no meaning for this id"
    if isinstance(term, Is) or rest:
        never = "is never" if verb == "is" else f"never {verb}"
        return f"{subject} {never} {quoted(rest[1])}{hint(rest[1], values)}"
    return f"{subject!r} needs a value, such as '{subject} is {values[0]}'"


def check_bits(program: Program) -> None:
    """These are mistakes in a part, which no site file can make."""
    definitions, bits = program.definitions, program.bits
    kept = {leaf.name for it in definitions.values() for leaf in leaves(it.term) if isinstance(leaf, Prev)}
    if bare := sorted(name for name in kept - bits.keys() if definitions[name].stage):
        raise TypeError(f"{bare[0]!r} is remembered, so its definition needs a `bit`")
    if len({bit.key for bit in bits.values()}) < len(bits):
        raise TypeError("two bits have one key")
