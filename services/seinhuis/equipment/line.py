"""The record of a line to another site. `line_protocol.py` has what its two ends say to each other."""

from msgspec import field

from seinhuis.equipment.records import Record
from seinhuis.program.terms import Ref


class Line(Record, frozen=True, kw_only=True):
    """This site's end of the line. Its output `name` is this end's word.

    The other end reports through a gateway that is also called `name`. No device speaks for that gateway.
    """

    edge: str
    site: str
    """The site at the other end."""
    track: str = ""
    """Tells several lines between the same two sites apart."""
    first: bool
    """This end wins when both ask at once."""
    routes: list[str] = field(default_factory=list)
    """Those that lead onto it."""
    edge_sections: list[str] = field(default_factory=list)
    """The last sections that a train leaves as it goes onto the line."""
    entry_sections: list[str] = field(default_factory=list)
    """Those between the edge and the home signals. A train has arrived when it has left them."""
    home_signals: list[str] = field(default_factory=list)
    needs_acceptance: bool = False
    """The signaller here must press `accept_button` for each train."""
    words: dict[str, Ref] = field(default_factory=dict)
    """For each word but `disturbed`, the bit that is on while this end says it."""

    @property
    def far(self) -> str:
        """The input that holds the other end's word."""
        return f"{self.name}.far"

    @property
    def waits(self) -> str:
        """The output that says why this end has not yet given the line, while it is asked for."""
        return f"{self.name}.waits"

    @property
    def far_waits(self) -> str:
        return f"{self.name}.far-waits"

    @property
    def accept_button(self) -> str:
        self._require(self.needs_acceptance, "button to accept a train")
        return f"{self.name}.accept"

    @property
    def sends(self) -> bool:
        return bool(self.routes)

    @property
    def receives(self) -> bool:
        return bool(self.entry_sections)

    def misfit(self, far_sends: bool, far_receives: bool) -> str:
        """Why trains cannot run between this end and such another. Empty if they can."""
        if self.sends and not far_receives:
            return f"routes lead onto it here, but its edge at {self.site} is no-entry"
        if far_sends and not self.receives:
            return f"routes lead onto it at {self.site}, but its edge here is no-entry"
        return "" if self.sends or far_sends else "no route leads onto it at either end"

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.far, self.far_waits

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.name, self.waits
