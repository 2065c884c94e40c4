from typing import Literal

import pytest
from msgspec import Struct

from seinhuis.common.errors import BadInput
from seinhuis.common.toml import Document


class Lever(Struct):
    colour: Literal["red", "black"]
    frees: list[int] = []


class Frame(Struct):
    levers: dict[str, Lever] = {}
    spares: list[Lever] = []


def test_a_good_document_becomes_its_struct():
    assert Document('levers."1.5".colour = "red"', "f").read(Frame) == Frame({"1.5": Lever("red")})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[levers.a]\ncolor = "red"', "f:2: levers.a.color: unknown key; did you mean 'colour'?"),
        ('[levers.a]\ncolour = "blak"', "f:2: levers.a.colour: 'blak' is not valid; did you mean 'black'?"),
        ("\n[levers.a]", "f:2: levers.a: 'colour' is missing"),
        (
            '[[spares]]\ncolour = "red"\n[[spares]]\nfrees = [1, "2"]',
            "f:4: spares.2.frees.2: expected a whole",
        ),
        ("levers = [1]", "f:1: levers: expected a table, found a list"),
        ("levers.a.colour = \u201cred\u201d", "line 1 has a curly quote"),
        ("levers.a.colour = " + "{a.b.c.d.e.f.g.h.i.j = " * 150 + "1" + "}" * 150, "a table is not valid"),
        ('"\\u001b[2J" = 1', "'\\x1b[2J': unknown key"),
    ],
    ids=range(8),
)
def test_a_mistake_is_named_with_its_line_and_key(text, said):
    with pytest.raises(BadInput) as refused:
        Document(text, "f").read(Frame)
    assert said in str(refused.value)
