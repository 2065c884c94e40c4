"""`seinhuis status` at the terminal."""

import textwrap
from collections.abc import Iterator

import msgspec

from seinhuis.cli.terminal.advice import disturbed_advice
from seinhuis.cli.terminal.line import ShownSite, TerminalLink
from seinhuis.common.errors import BadInput, printable
from seinhuis.protocol.messages import About

_PRIORITIES = ("high", "medium", "low")


def print_status(line: TerminalLink, site: str | None, as_json: bool, flags: str) -> bool:
    """False if a site that the broker remembers is not being served."""
    if site:
        line.served(site)
    else:
        line.wait(lambda: line.views and all(view.complete for view in line.views.values()))
    with line.changed:
        views = {
            name: view for name, view in sorted(line.views.items()) if view.about and site in (None, name)
        }
        if not views:
            raise BadInput(f"no site is served at {line.broker}; start one with `seinhuis run`")
        if as_json:
            print(msgspec.json.encode({name: _as_data(view) for name, view in views.items()}).decode())
        else:
            print("\n".join(map(printable, _report(views, bool(site), flags))))
        return all(view.commands for view in views.values())


def _report(views: dict[str, ShownSite], whole: bool, flags: str) -> list[str]:
    lines = [text for view in views.values() for text in _lines(view, whole)]
    disturbed = {name: view.disturbed for name, view in views.items() if view.commands}
    return lines + disturbed_advice(disturbed, flags)


def _as_data(view: ShownSite) -> dict[str, object]:
    version = view.commands.version if view.commands else None
    return {
        "live": view.commands is not None,
        "version": version,
        "state": view.states,
        "alarms": view.alarms,
        **({"reminders": view.reminders} if view.reminders else {}),
        **({"change_waits": view.about.change_waits} if view.about and view.about.change_waits else {}),
    }


def _lines(view: ShownSite, whole: bool) -> list[str]:
    about = view.about
    assert about is not None
    if view.commands is None:
        return [f"{about.site}: {about.title}: NOT SERVED, no commands come", ""]
    lines = [f"{about.site}: {about.title}"]
    if about.change_waits:
        lines.append(f"  {'rules':<10} {about.change_waits.removeprefix(f'{about.site}: ')}")
    for heading, names in _groups(about, view, whole).items():
        # A no-break space keeps an id and its value on one line.
        text = ", ".join(f"{name}\u00a0{view.states.get(name, '?')}" for name in names)
        wrapped = textwrap.wrap(
            text, 100, initial_indent=f"  {heading:<10} ", subsequent_indent=" " * 13, break_on_hyphens=False
        )
        lines += [part.replace("\u00a0", " ") for part in wrapped]
    for name, reminder in view.reminders.items():
        lines.append(f"  {'reminder':<10} {name}: {reminder.reason} ({reminder.by})")
    return [*lines, *_alarm_lines(view), ""]


def _alarm_lines(view: ShownSite) -> Iterator[str]:
    raised = [(name, alarm) for name, alarm in view.alarms.items() if alarm.state != "normal"]
    raised.sort(key=lambda item: (_PRIORITIES.index(item[1].priority), item[0]))
    for index, (name, alarm) in enumerate(raised):
        heading = "" if index else "alarms"
        yield f"  {heading:<10} {name.removeprefix('alarm.')} {alarm.state} ({alarm.priority})"


def _groups(about: About, view: ShownSite, whole: bool) -> dict[str, list[str]]:
    def outputs(*kinds: str) -> list[str]:
        return [name for name, output in about.outputs.items() if output.kind in kinds]

    groups = {
        "signals": outputs("signal"),
        "locks": outputs("lock"),
        "routes": [name for name in about.routes if whole or view.states.get(name) != "idle"],
        "sections": list(about.sections),
    }
    if whole:
        groups |= {"points": outputs("points"), "lamps": outputs("lamp"), "outputs": outputs("output")}
        for gateway, names in about.gateways.items():
            groups[f"@{gateway}"] = [name for name in names if about.inputs[name].kind == "level"]
    return groups
