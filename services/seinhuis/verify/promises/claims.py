"""All that is claimed of one site."""

from dataclasses import dataclass, replace

from seinhuis.common.toml import Document
from seinhuis.program.model import Promise
from seinhuis.program.terms import Is, Term
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.promise_conditions import Onlooker
from seinhuis.sitefile.site import Site
from seinhuis.verify.promises import bridge, line, routes, signalling, unknown
from seinhuis.verify.promises.witness import Witness


@dataclass(frozen=True)
class Goal:
    """Something that must be able to happen. Without these, a site that does nothing keeps every promise."""

    text: str
    reached: Term


def promises(site: Site) -> list[Promise]:
    """Those that the site's parts bring."""
    builder = Builder(Document(site.text, site.id))
    builder.program = site.program
    return [
        *bridge.lock_box_promises(site, Onlooker(builder)),
        *bridge.emergency_promises(site),
        *routes.promises(site),
        *signalling.promises(site, builder),
        *line.promises(site, Onlooker(builder)),
        *unknown.promises(site),
    ]


def own_promises(site: Site) -> list[Promise]:
    """Those of the site file. A time or a change means the same in them, written out or behind a name."""
    witness = Witness(site.program, real_time=True)
    return [replace(it, never=witness.term(it.never)) for it in site.program.promises]


def without_routes(site: Site) -> list[str]:
    """Signals that only end routes. They stay at stop."""
    starting = {row.route.signal for row in site.rows.values()}
    return [name for name, it in site.file.signals.items() if it.starts_routes and name not in starting]


def goals(site: Site) -> list[Goal]:
    found, routeless = [], set(without_routes(site))
    for name, shown in site.program.shown.items():
        if shown.kind == "signal" and name not in routeless:
            found.append(Goal(f"{name} can clear", ~Is(name, shown.values[0])))
        elif shown.kind == "lock":
            found.append(Goal(f"{name} can be released", Is(name, "released")))
        elif shown.kind == "route":
            found.append(Goal(f"{name} can be set", Is(name, "set")))
    return found
