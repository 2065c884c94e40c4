"""Which rules are in force: those of a moment in history, and those that a worker is to serve."""

import hashlib
import zlib
from base64 import b64decode, b64encode
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from re import findall

import msgspec

from seinhuis.common.errors import BadInput
from seinhuis.equipment import Site
from seinhuis.equipment.site import Meaning, digest_of, has_records
from seinhuis.interlocking import format1, format2
from seinhuis.interlocking.events import Configured
from seinhuis.interlocking.restrictions import MustWait, obstacles
from seinhuis.interlocking.state import SiteState
from seinhuis.program.encoding import decode
from seinhuis.program.schedule import schedule

ENGINE = 2
"""The version of all that decides and is not in the program: evaluation, counting, supervision, migration.

A release raises it if it would decide any stored cause otherwise, or if a release before it would misread
its programs.
"""
ENGINES_ALIKE = (1, ENGINE)
"""The versions that decide every cause as this one does. History under any other is not decided anew."""
_MAX_PROGRAM_BYTES = 2**29


def site_in_force(site_id: str, site_state: SiteState) -> Site:
    """The site under the rules of that state's day."""
    return _site(site_id, site_state.site_text, site_state.rules.program)


def site_of(site_id: str, cause: Configured) -> Site:
    """The site under the rules that this event puts in force."""
    return _site(site_id, cause.text, cause.program)


@lru_cache(maxsize=64)
def _site(site_id: str, text: str, program: str) -> Site:
    return restored(site_id, text, unpacked(program)) if program else format1.read_site(site_id, text)


def restored(site_id: str, text: str, stored: str) -> Site:
    """The site whose `stored` this is. No part is run and nothing is checked."""
    data = msgspec.json.decode(stored)
    if has_records(stored):
        meaning = decode(data, Meaning)
        site = Site(
            **vars(meaning),
            id=site_id,
            text=text,
            one_pass=schedule(meaning.program),
        )
    else:
        site = format2.read_site(site_id, text, data)
    vars(site)["stored"] = stored  # the digest is of these very bytes
    return site


def configured(site: Site, at_rest: bool = False, release: str = "") -> Configured:
    """The cause that puts a site's rules in force."""
    return Configured(
        site.text, at_rest, site.digest, ENGINE, release, _packed(site.stored), _hash(site.text)
    )


def matches_its_digests(cause: Configured) -> bool:
    """Raises BadInput if the program cannot be read at all."""
    stored = unpacked(cause.program)
    text_is_whole = cause.text_digest == _hash(cause.text) or not has_records(stored)
    return text_is_whole and cause.digest == digest_of(stored, cause.text)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@lru_cache(maxsize=8)
def _packed(stored: str) -> str:
    """A thousand routes are 20 MB of JSON, which no database should have to take in one turn."""
    return b64encode(zlib.compress(stored.encode(), 3)).decode()


def unpacked(program: str) -> str:
    """A `Configured` event's program as the JSON that its digest is of. Raises BadInput."""
    try:
        return zlib.decompressobj().decompress(b64decode(program), _MAX_PROGRAM_BYTES).decode()
    except (ValueError, zlib.error):
        raise BadInput("a stored program cannot be read; restore a backup") from None


def is_in_force(site: Site, site_state: SiteState) -> bool:
    rules = site_state.rules
    if rules.engine not in ENGINES_ALIKE:
        return False
    return site.digest == rules.digest or _is_in_force_as_format_2(site, site_state)


def _is_in_force_as_format_2(site: Site, site_state: SiteState) -> bool:
    """A digest of format 2 is of other bytes. The same file with the same logic is no change of rules."""
    if site_state.rules.engine != 1 or site.text != site_state.site_text:
        return False
    stored = site_in_force(site.id, site_state)
    same_logic = replace(site.program, promises=[]) == stored.program and site.one_pass == stored.one_pass
    return same_logic and (site.counters, site.gateways) == (stored.counters, stored.gateways)


def check_change(site: Site, site_state: SiteState) -> None:
    """Raises MustWait if these rules would lift a restriction, and BadInput if they can never come in."""
    if site_state.rules.engine > ENGINE:
        raise BadInput(
            f"{site.id}: this release cannot run the stored rules, which are of a later one: upgrade"
        )
    if site_state.version and not is_in_force(site, site_state):
        in_the_way = obstacles(site_state, site_in_force(site.id, site_state), site)
        if in_the_way:
            raise MustWait(site.id, in_the_way)


@dataclass(frozen=True)
class ChosenRules:
    site: Site
    why_not: str = ""
    """Why these are the stored rules, and not the worker's own."""
    waits: bool = False
    """The worker's own are to be put in force as soon as that lifts no restriction."""


def choose_rules(own: Site, site_state: SiteState, takeover: bool, release: str = "") -> ChosenRules:
    """For a worker, which must serve a site even if it cannot bring its own rules in.

    Raises BadInput only if it can serve neither its own nor the stored ones.
    """
    if not site_state.version or is_in_force(own, site_state):
        return ChosenRules(own)
    rules = site_state.rules
    if rules.engine > ENGINE:
        check_change(own, site_state)
    waits = False
    if takeover and own.digest in rules.earlier:
        why_not = f"{own.id}: this worker's rules have been replaced, and a takeover does not put them back"
    elif takeover and release and _number(release) < _number(rules.release):
        why_not = f"{own.id}: a later release, {rules.release}, put the stored rules in force"
    else:
        try:
            check_change(own, site_state)
        except MustWait as error:
            why_not, waits = str(error), True
        else:
            return ChosenRules(own)
    return ChosenRules(_runnable(own.id, site_state, why_not), why_not, waits)


def _runnable(site_id: str, site_state: SiteState, why_not_own: str) -> Site:
    """The stored rules. Format 1 stored only their file, which today's parts must be able to take over."""
    stored = site_in_force(site_id, site_state)
    if stored.as_it_ran:
        return stored
    if not format1.is_outline(stored):
        with suppress(MustWait):
            expanded = replace(stored, as_it_ran=True)  # it is about to
            check_change(expanded, site_state)
            return expanded
    raise BadInput(
        f"{why_not_own}. This release cannot run the stored rules meanwhile:"
        " run the release before it until then"
    )


def _number(release: str) -> list[int]:
    return [int(part) for part in findall("[0-9]+", release)[:3]]
