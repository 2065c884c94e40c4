"""What one end of a line to another site promises: all that the proof of the protocol relies on."""

from collections.abc import Iterator

from seinhuis.equipment import Line, Route, Site
from seinhuis.equipment import line_protocol as protocol
from seinhuis.equipment.line_protocol import (
    AGREED,
    CLEARED,
    DISTURBED,
    EXPECTING,
    RESET,
    SENT,
    TAKEN,
    WITHDRAWN,
    WORDS,
    Local,
)
from seinhuis.program.model import Promise, lost
from seinhuis.program.temporal import Before, Since, begins
from seinhuis.program.terms import Is, Known, Pulse, Reported, Term, every, some
from seinhuis.verify.promises.wording import all_clear, is_active, off_stop

_SOURCE = "line"


def of_line(site: Site, line: Line) -> Iterator[Promise]:
    name, routes = line.name, [site.equipment.routes[route] for route in line.routes]
    yield Promise(f"{name} changes its word only as the protocol allows", _breaks_the_table(line), _SOURCE)
    never = Pulse(lost(name)) & ~Is(name, DISTURBED)
    yield Promise(f"{name} is disturbed once either end has forgotten what was said", never, _SOURCE)
    never = begins(Is(name, RESET)) & ~Pulse(f"force-reset {name}")
    yield Promise(f"{name} is reset only by its signaller", never, _SOURCE)
    if routes:
        yield from _as_sender(site, line, routes)
    if line.receives:
        yield from _as_receiver(line)


def _breaks_the_table(line: Line) -> Term:
    wrong = []
    for word in WORDS:
        for far in (None, *protocol.FAR_WORDS):
            allowed = _reachable(word, far, line.first)
            heard = Is(line.far, far) if far else ~Known(line.far)
            others = some(Is(line.name, other) for other in WORDS if other not in allowed)
            wrong.append(Before(Is(line.name, word)) & heard & others)
    return some(wrong)


def _reachable(word: str, far: str | None, first: bool) -> set[str]:
    """One event can take several moves."""
    found, waiting = {word}, [word]
    while waiting:
        origin = waiting.pop()
        holdings: list[list[Local]] = [[], *([local] for local in Local)]
        new = {protocol.next_word(origin, far, holding, first) for holding in holdings} - found
        found |= new
        waiting += new
    return found


def _as_sender(site: Site, line: Line, routes: list[Route]) -> Iterator[Promise]:
    name = line.name
    leads = {
        route.name: off_stop(site.equipment.signals[route.signal]) & route.state("set") for route in routes
    }
    given = Is(name, TAKEN) & Is(line.far, EXPECTING)
    text = f"A signal leads onto {name} only while this end has taken it and {line.site} expects the train"
    yield Promise(text, some(leads.values()) & ~given, _SOURCE)

    invited = some(Since(leads[route.name], ~is_active(route)) for route in routes)
    text = f"{name} is neither withdrawn nor reset while a train can be running on a signal onto it"
    yield Promise(text, invited & (begins(Is(name, WITHDRAWN)) | begins(Is(name, RESET))), _SOURCE)

    enters = some(begins(route.state("in-use")) for route in routes)
    yield Promise(f"{name} is not left taken once a train has set off", enters & Is(name, TAKEN), _SOURCE)

    holding = Is(name, TAKEN) | Is(name, SENT)
    edge = [site.equipment.sections[section] for section in line.edge_sections]
    reaches = some(begins(Reported(each.name, "occupied")) & ~Before(each.doubted) for each in edge)
    from_home = [route for route in site.equipment.routes.values() if route.signal in line.home_signals]
    comes_in = some(route.state("in-use") for route in from_home)
    backs_out = some(route.state("cancelling") for route in routes)
    gone = Since(reaches & Before(holding) & holding & ~comes_in, comes_in | backs_out | ~holding)
    text = f"Once a train has reached the edge, {name} is withdrawn only after it has come back"
    yield Promise(text, Before(gone) & begins(Is(name, WITHDRAWN)) & ~comes_in & ~backs_out, _SOURCE)


def _as_receiver(line: Line) -> Iterator[Promise]:
    name, clear = line.name, all_clear(line.entry_sections)
    yield Promise(
        f"{name} is given only with clear track at this end", begins(Is(name, AGREED)) & ~clear, _SOURCE
    )

    expecting = Is(name, EXPECTING)
    occupied = some(~Reported(section, "clear") for section in line.entry_sections)
    came = Since(expecting & occupied, ~expecting)
    ended = Before(expecting | Is(name, AGREED)) & Is(name, CLEARED) & ~Is(line.far, WITHDRAWN)
    text = f"{name} is cleared only when its train has come in and gone on, or {line.site} has withdrawn it"
    yield Promise(text, ended & ~every([Before(came), clear]), _SOURCE)
