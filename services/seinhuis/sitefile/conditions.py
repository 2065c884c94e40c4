"""The condition language: "west, east are clear [2.12 a] and not (knob is 25|full for 9 s)"."""

from functools import cache

from lark import Lark, Token, Tree, UnexpectedInput

from seinhuis.common.errors import quoted
from seinhuis.program.model import UNKNOWN
from seinhuis.program.terms import TRUE, Is, Known, Ref, Term, cited, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.durations import UNITS
from seinhuis.sitefile.tables import MAX_SECONDS, Condition

MAX_CHARACTERS = 4000
MAX_NESTING = 20
MAX_COMPARISONS = 50_000

_GRAMMAR = r"""
    ?either: both ("or"i both)*
    ?both: cited ("and"i cited)*
    ?cited: timed CLAUSE?
    ?timed: negated ("for"i SECONDS UNIT)?
    ?negated: ("not"i | "no"i) negated      -> negation
        | "(" either ")"
        | WORD                              -> name
        | ids ("is"i | "are"i) [NOT] values -> all_are
        | "any"i "of"i ids "is"i [NOT] values -> any_is
        | WORD verb values                  -> does
    !verb: "becomes"i | "turns"i | "leaves"i | "reported"i | "holds"i
    ids: WORD ("," WORD)*
    values: WORD ("|" WORD)*
    NOT: "not"i
    UNIT: "s"i | "min"i
    WORD: /[A-Za-z0-9._-]+/
    SECONDS: /[0-9]+(\.[0-9]+)?/
    CLAUSE: /\[[^\[\]]+\]/
    %ignore /\s+/
"""


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="either", parser="lalr")


def condition(builder: Builder, written: Condition | None, *keys: str | int) -> Term:
    """The term for a condition, or for a list of them that must all hold. None asks nothing."""
    if written == []:
        raise builder.error("the list of conditions is empty", *keys)
    lines = [written] if isinstance(written, str) else written or []
    return every(_Reader(builder, keys).read(line) for line in lines)


class _Reader:
    def __init__(self, builder: Builder, keys: tuple[str | int, ...]) -> None:
        self.builder = builder
        self.keys = keys

    def read(self, text: str) -> Term:
        if len(text) > MAX_CHARACTERS:
            raise self.builder.error(f"a condition is at most {MAX_CHARACTERS} characters long", *self.keys)
        try:
            tree = _parser().parse(text)
        except UnexpectedInput as error:
            ended = getattr(getattr(error, "token", None), "type", "") == "$END"
            where = (
                "it ends too soon" if ended else f"it goes wrong at {quoted(text[error.pos_in_stream :], 25)}"
            )
            advice = "conditions read like 'knob is normal|25 and not (west, east are clear)'"
            raise self.builder.error(f"cannot read {quoted(text)}: {where}; {advice}", *self.keys) from None
        return self._term(tree, 0)

    def _term(self, tree: Tree[Token], depth: int) -> Term:
        if depth > MAX_NESTING:
            raise self.builder.error(f"a condition is nested at most {MAX_NESTING} deep", *self.keys)
        if tree.data in ("name", "does", "all_are", "any_is"):
            return self._comparison(tree)
        inner = [self._term(child, depth + 1) for child in tree.children if isinstance(child, Tree)]
        match tree.data:
            case "cited":
                return cited(inner[0], str(tree.children[-1])[1:-1].strip())
            case "timed":
                return self._timed(inner[0], tree.children[0], _seconds(tree))
            case "negation":
                return ~inner[0]
            case "either":
                return some(inner)
        return every(inner)

    def _comparison(self, tree: Tree[Token]) -> Term:
        """A condition with no others inside it: a name, or ids that are held against values."""
        names, values = _words(tree.children[0]), _words(tree.children[-1])
        self.builder.comparisons += len(names) * len(values)
        if self.builder.comparisons > MAX_COMPARISONS:
            raise self.builder.error(f"a site makes at most {MAX_COMPARISONS} comparisons", *self.keys)
        if tree.data == "name":
            return self.builder.uses(Ref(names[0]), *self.keys)
        if tree.data == "does":
            (verb,) = _words(tree.children[1])
            return some(self._does(names[0], verb, value) for value in values)
        negated = tree.children[1] is not None
        each = [self._is_one_of(name, values, negated) for name in names]
        return every(each) if tree.data == "all_are" else some(each)

    def _is_one_of(self, name: str, values: list[str], negated: bool) -> Term:
        term = some(self._is(name, value) for value in values)
        return ~term if negated else term

    def _is(self, name: str, value: str) -> Term:
        if value in ("known", UNKNOWN):
            known = TRUE if self.builder.is_control(name) else Known(self._input(name))
            return known if value == "known" else ~known
        self.builder.uses(Is(name, value), *self.keys)
        return self.builder.has(name, value)

    def _does(self, name: str, verb: str, value: str) -> Term:
        builder = self.builder
        if verb == "holds":
            return builder.uses(Ref(f"{name} holds {value}"), *self.keys)
        control = builder.is_control(name)
        builder.one_of(
            value, builder.values(name if control else self._input(name)), f"value of {name}", *self.keys
        )
        if verb == "reported":
            return builder.reported(name, value)
        if verb == "becomes" and not control and builder.program.inputs[name].counted:
            raise builder.error(
                f"a counted section makes no request; write '{name} turns {value}'", *self.keys
            )
        return {"becomes": builder.becomes, "turns": builder.turns, "leaves": builder.leaves}[verb](
            name, value
        )

    def _input(self, name: str) -> str:
        self.builder.one_of(name, self.builder.program.inputs, "input", *self.keys)
        self.builder.uses(Known(name), *self.keys)
        return name

    def _timed(self, term: Term, tree: Tree[Token] | Token, seconds: float) -> Term:
        if not 0.001 <= seconds <= MAX_SECONDS:
            raise self.builder.error(f"a time is from 0.001 to {MAX_SECONDS} s", *self.keys)
        return self.builder.timer(f"{_spelled(tree)} for", term, seconds)


def _seconds(timed: Tree[Token]) -> float:
    _, number, unit = timed.children
    return float(str(number)) * UNITS[str(unit).lower()]


def _words(node: Tree[Token] | Token) -> list[str]:
    return [str(word).lower() for word in (node.children if isinstance(node, Tree) else [node])]


def _spelled(node: Tree[Token] | Token) -> str:
    """A condition in one fixed spelling: a timer's name, which must differ whenever its meaning does."""
    if not isinstance(node, Tree):
        return str(node).lower()
    parts = [_spelled(child) for child in node.children if child is not None]
    match str(node.data):
        case "either" | "both":
            return f"({(' or ' if node.data == 'either' else ' and ').join(parts)})"
        case "all_are" | "any_is":
            return f"{'any of ' if node.data == 'any_is' else ''}{parts[0]} is {' '.join(parts[1:])}"
        case "negation":
            return f"not {parts[0]}"
        case "timed":
            return f"({parts[0]} for {parts[1]} {parts[2]})"
        case "cited":
            return parts[0]
        case "ids" | "values":
            return (", " if node.data == "ids" else "|").join(parts)
    return " ".join(parts)
