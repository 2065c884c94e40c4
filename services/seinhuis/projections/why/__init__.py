"""`why`: what gives an id its value, and what would change it. All of it is derived from the program.

answering   the short answer, in a signaller's words
telling     the detail: the whole chain of reasons, in ids
question    the moment that both are about
advice      the ways to lift what is held back, found by `needs` and tried by `ways`
"""

from seinhuis.projections.why.answering import Answer, answer, answers
from seinhuis.projections.why.question import explainable
from seinhuis.projections.why.telling import MAX_LINES, why

__all__ = ["MAX_LINES", "Answer", "answer", "answers", "explainable", "why"]
