"""`calling-on`: beside each main route of a signal, one on sight into a track that may be occupied."""

from dataclasses import replace

from msgspec import structs

from seinhuis.common.toml import Document
from seinhuis.sitefile.route_draft import RouteDraft
from seinhuis.sitefile.tables import Route, SiteFile

SUFFIX = "-on-sight"
_FROM_THE_MAIN_ROUTE = ("signal", "holds", "to", "exit", "points", "flank", "on_sight")


def is_main(file: SiteFile, draft: RouteDraft) -> bool:
    signal = file.signals.get(draft.table.signal)
    return signal is not None and not (draft.table.on_sight or draft.table.shunt or signal.shunt)


def is_about_a_calling_on_route(file: SiteFile, name: str) -> bool:
    """Whether this row only adds keys to a route that `calling-on` gives."""
    row = file.routes[name]
    asked = any(signal.calling_on for signal in file.signals.values())
    return asked and name.endswith(SUFFIX) and not row.holds and not row.signal


def with_calling_on(
    file: SiteFile, document: Document, drafts: dict[str, RouteDraft]
) -> dict[str, RouteDraft]:
    """Each new route follows its main route. Raises BadInput."""
    found: dict[str, RouteDraft] = {}
    for name, draft in drafts.items():
        found[name] = draft
        if (
            is_main(file, draft)
            and file.signals[draft.table.signal].calling_on
            and name + SUFFIX not in drafts
        ):
            found[name + SUFFIX] = _beside(draft, file.routes.get(name + SUFFIX, Route()))
    for name in file.routes:
        if name not in found:
            cause = f"there is no main route {name.removesuffix(SUFFIX)} from a signal with 'calling-on'"
            raise document.error(("routes", name), cause)
    return found


def _beside(main: RouteDraft, row: Route) -> RouteDraft:
    """It has the conditions of the main route, but for those that its own row gives."""
    was = main.table.was and main.table.was + SUFFIX
    table = structs.replace(
        main.table, on_sight=True, was=was, overlap=None, overlap_points="", through=False, position=None
    )
    usual = structs.asdict(Route())
    said = {key: value for key, value in structs.asdict(row).items() if value != usual[key]}
    own = {key: value for key, value in said.items() if key not in _FROM_THE_MAIN_ROUTE}
    table = structs.replace(table, **{"request": None, "cancel": None, **own})
    return replace(main, table=table, calls_on=True)
