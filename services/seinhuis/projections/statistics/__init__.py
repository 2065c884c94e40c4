"""Figures for monitoring, folded from events in one pass and in bounded memory.

`Statistics` keeps the time and hands each change to the counter that it concerns. Lengths are measured on
the site's steady clock, so setting the wall clock changes none.
"""

from seinhuis.projections.statistics.counting import Statistics
from seinhuis.projections.statistics.figures import Figures

__all__ = ["Figures", "Statistics"]
