"""`stats`: figures for monitoring."""

from seinhuis.cli import options
from seinhuis.cli.history import FromOption, ToOption, open_history, say, span_of


def stats(
    site: options.SiteArgument,
    store: options.StoreOption = None,
    start: FromOption = None,
    end: ToOption = None,
    as_json: options.JsonOption = False,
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


COMMANDS = [stats]
