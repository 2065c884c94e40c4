"""`stats`: figures for monitoring."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.cli import options
from seinhuis.cli.history import FromOption, ToOption, open_history, say, span_of

if TYPE_CHECKING:
    from seinhuis.projections.statistics.figures import TrainRun


def stats(
    site: options.SiteArgument,
    store: options.StoreOption = None,
    start: FromOption = None,
    end: ToOption = None,
    as_json: options.JsonOption = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the named trains, time against distance, as SVG."),
    ] = None,
) -> None:
    """Count bridge openings, trains, resets, points' times, gateways' outages and alarms.

    Example: seinhuis stats hoendiep --from -30d
    """
    import msgspec

    from seinhuis.history.figures import figures_of, told

    with open_history(site, store) as history:
        span = span_of(history, start, end)
        if history.lies_outside(span):
            say(f"{history.site_id} has no history in that time; {history.extent()}")
            if not as_json:
                return
        figures = figures_of(history, span)
    print(msgspec.json.encode(figures).decode() if as_json else "\n".join(told(figures)))
    if plot:
        _write_plot(plot, figures.trains, site)
    elif figures.trains and not as_json:
        print("\n--plot trains.svg draws these trains, with time against distance.")


def _write_plot(path: Path, runs: list["TrainRun"], site: str) -> None:
    from seinhuis.common.errors import BadInput
    from seinhuis.common.files import replacing
    from seinhuis.history.train_graph import train_graph

    if path.suffix.lower() != ".svg":
        raise BadInput(f"{path}: the plot is SVG; write {path.with_suffix('.svg')}, which a browser opens")
    if not runs:
        raise BadInput("no train has a name in that time, so there is nothing to plot; see name-train")
    with replacing(path, [Path(site)]) as file:
        file.write(train_graph(runs))
    say(f"wrote {path}")


COMMANDS = [stats]
