"""`describe`, `check` and `site-file`: what a site is, with no service running."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput, printable

if TYPE_CHECKING:
    from seinhuis.equipment import Site


def describe(site: options.SiteArgument, as_json: options.JsonOption = False) -> None:
    """List a site's gateways, ids and values.

    Example: seinhuis describe rensel --json
    """
    import msgspec

    from seinhuis.projections.about import about
    from seinhuis.sites import load_site

    described = about(load_site(site), None)
    if as_json:
        print(msgspec.json.format(msgspec.json.encode(described)).decode())
        return
    tables = {
        f"Inputs of gateway {gateway}, the value at rest first": {
            name: "|".join(described.inputs[name].values)
            + (" with a count of axles" if described.inputs[name].kind == "head" else "")
            for name in names
        }
        for gateway, names in described.gateways.items()
    }
    tables["Counted sections"] = {
        name: f"{s.kind}: {', '.join(s.inputs)}" for name, s in described.sections.items()
    }
    tables["Routes"] = {name: "|".join(route.values) for name, route in described.routes.items()}
    tables["Outputs, the safe value first"] = {
        name: f"{'|'.join(o.values)}  {o.label}" for name, o in described.outputs.items()
    }
    tables["Alarms"] = {name: f"{alarm.priority}: {alarm.text}" for name, alarm in described.alarms.items()}
    print(printable(f"{described.site}: {described.title}"))
    for heading, rows in tables.items():
        if rows:
            width = max(map(len, rows))
            print(f"\n{heading}")
            print("\n".join(printable(f"  {name:<{width}}  {text}").rstrip() for name, text in rows.items()))


def check(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Site files, or built-in sites.")],
    store: Annotated[
        str | None,
        typer.Option(
            metavar="PATH-OR-URL",
            help="Also say what it changes in this store, and whether it can come in now.",
        ),
    ] = None,
) -> None:
    """Check a site file without running it. `verify` goes on to prove it.

    Given several, it also checks that both ends of each line between them match.
    With --store it exits 1 if the change would have to wait.

    Example: seinhuis check yard.toml --store yard.sqlite
    """
    from seinhuis.sites import load_sites

    sites = load_sites(files)
    for file, site in zip(files, sites, strict=True):
        _print_summary(site, file)
    _check_lines(sites)
    if store is not None:
        from seinhuis.cli.terminal.changes import print_change
        from seinhuis.store.opening import open_store

        with open_store(store) as opened:
            can_come_in = [print_change(site, opened) for site in sites]
        if not all(can_come_in):
            raise typer.Exit(1)


def _print_summary(site: "Site", file: str) -> None:
    from seinhuis.equipment.dropouts import dropout_notice
    from seinhuis.projections.about import gateway_cautions
    from seinhuis.sites import looks_like_path

    counts = {
        "gateway": len(site.field_gateways),
        "input": len(site.levels) + len(site.heads),
        "counted section": len(site.counters),
        "route": len(site.equipment.routes),
        "output": len(site.safe_outputs),
        "alarm": len(site.program.alarms),
    }
    summary = ", ".join(f"{count} {what}{'' if count == 1 else 's'}" for what, count in counts.items())
    for warning in [
        *site.warnings,
        *dropout_notice(site),
        *(gateway_cautions(site) if looks_like_path(file) else ()),
    ]:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    print(f"{site.id} is a valid site: {summary}")


def _check_lines(sites: list["Site"]) -> None:
    from seinhuis.equipment.line_pairs import joined, mismatches

    if found := list(mismatches(sites)):
        raise BadInput("; ".join(found))
    for site, line, far in joined(sites):
        print(f"{site.id}/{line.name} and {line.site}/{far.name} are the two ends of one line")
    given = {site.id for site in sites}
    for site in sites:
        for line in site.equipment.lines.values():
            if line.site not in given:
                print(f"{site.id}/{line.name} leads to {line.site}: give that file too, to check both ends")


def site_file(
    site: options.SiteArgument,
    store: Annotated[
        str | None, typer.Option(metavar="PATH-OR-URL", help="Print the file in force in this store.")
    ] = None,
) -> None:
    """Print a site's file, to read it or to start your own from.

    Example: seinhuis site-file rensel > mine.toml
    """
    from seinhuis.sites import load_site, site_id, stated_id
    from seinhuis.store.opening import open_store

    if store is None:
        print(load_site(site).text, end="")
        return
    with open_store(store) as opened:
        opened.require(name := site_id(site))
        text = opened.site_state(name).site_text
    if stated_id(text) is None:  # or it would be another site when it is saved under another name
        print(f'site = "{name}"')
    print(text, end="")


COMMANDS = [describe, check, site_file]
