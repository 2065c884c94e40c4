"""`why`: what gives an id its value, and what would change it. All of it is derived from the program."""

from seinhuis.projections.why.telling import MAX_LINES, explainable, why

__all__ = ["MAX_LINES", "explainable", "why"]
