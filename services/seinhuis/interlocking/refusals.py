"""The words with which the logic turns a request down: what cannot be done, and what is in the way."""

from collections.abc import Sequence

from msgspec import UNSET

from seinhuis.equipment import Site
from seinhuis.equipment.captions import sentence
from seinhuis.equipment.obstacles import Obstacle, Obstacles
from seinhuis.interlocking.events import Refusal
from seinhuis.program.evaluate import Valuation
from seinhuis.program.explain import barring, clause
from seinhuis.program.terms import Term
from seinhuis.protocol.messages import Reply, Request

MAX_OBSTACLES = 4
_CANNOT = {
    "set-route": "cannot be set",
    "cancel-route": "cannot be cancelled",
    "release-route": "cannot be released",
    "train-arrived": "has no train that can have arrived",
    "throw-points": "cannot be thrown",
    "force-points": "cannot be forced",
    "force-route": "cannot be forced",
    "release-frame": "cannot be released",
    "lock-frame": "cannot be locked",
    "set-switch": "cannot be moved",
}


def reply_to(request: Request, refusals: Sequence[Refusal]) -> Reply:
    """`refusals` are those of the request's event."""
    if not refusals:
        return Reply(request.id, accepted=True)
    return Reply(request.id, False, refusals[0].why, refusals[0].obstacles or UNSET)


def of_request(site: Site, now: Valuation, request: Request, allowed: Term) -> Refusal:
    """For an operator's request whose condition `allowed` is false."""
    cannot = _CANNOT.get(request.action)
    head = f"{_subject(site, request.target)} {cannot}" if cannot else ""
    return _refusal(site, now, (request.target,), head, allowed)


def of_switch(site: Site, now: Valuation, switch: str, subjects: Sequence[str], allowed: Term) -> Refusal:
    """For a switch or button that was moved. `subjects` are what it asked for."""
    head = ""
    if len(subjects) == 1 and subjects[0] in site.equipment.routes:
        head = f"{_subject(site, subjects[0])} {_CANNOT['set-route']}"
    elif len(subjects) == 1 and subjects[0] in site.equipment.points:
        head = f"{_subject(site, subjects[0])} {_CANNOT['throw-points']}"
    return _refusal(site, now, (switch, *subjects), head, allowed)


def _subject(site: Site, name: str) -> str:
    route = site.equipment.routes.get(name)
    return site.captions.ends_of(route) if route else site.captions.of(name)


def _refusal(site: Site, now: Valuation, ids: tuple[str, ...], head: str, allowed: Term) -> Refusal:
    obstacles = Obstacles(site, now, ids[-1]).at_the_root(barring(now, allowed))
    told = [_with_clause(obstacle) for obstacle in obstacles[:MAX_OBSTACLES]]
    if len(obstacles) > len(told):
        told.append(f"and {len(obstacles) - len(told)} more")
    causes = "; ".join(told) or "its conditions do not hold"
    if head:
        causes = causes.replace(f"{site.captions.of(ids[-1])} is ", "it is ")
    in_the_way = dict.fromkeys(obstacle.id for obstacle in obstacles if obstacle.id)
    return Refusal(ids, f"{sentence(head)}: {causes}" if head else causes, tuple(in_the_way))


def _with_clause(obstacle: Obstacle) -> str:
    return f"{obstacle.text} ({clause(obstacle.source)})" if obstacle.source else obstacle.text
