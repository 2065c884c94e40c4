"""`--help` in plain text: commands under what they are for, and values named rather than typed.

Typer's own help shows Python's types, and has no setting to leave them out.
"""

from typing import Any

from typer.core import TyperCommand, TyperGroup

SECTIONS = {
    "Describe a railway": "init import check routes describe site-file simulate verify",
    "Run it": "demo run reload adapt status",
    "Work it by hand": (
        "set-route cancel-route train-arrived name-train throw-points all-stop release-frame reminder"
        " force-points force-route release-route reset ack send"
    ),
    "Look back": "why view replay report stats ingest export",
    "Keep it running": "backup archive migrate acl",
}


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_argument(param) for param in self.params if _is_argument(param))]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write(self, ctx, formatter)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write(self, ctx, formatter)


def _write(command: Command | Group, ctx: Any, formatter: Any) -> None:
    command.format_usage(ctx, formatter)
    formatter.write_paragraph()
    formatter.write_text(command.help or "")
    sections: dict[str, list[tuple[str, str]]] = {}
    if isinstance(command, Group):
        for title, names in SECTIONS.items():
            sections[title] = [(name, _first_sentence(command.commands[name].help)) for name in names.split()]
    params: list[Any] = [param for param in command.get_params(ctx) if not getattr(param, "hidden", False)]
    for param in sorted(params, key=lambda param: (not _is_argument(param), bool(_panel(param)))):
        title = "Arguments" if _is_argument(param) else _panel(param) or "Options"
        sections.setdefault(title, []).append((_name(param), _described(param)))
    for title, rows in sections.items():
        with formatter.section(title):
            formatter.write_dl(rows)
    if command.epilog:  # not wrapped, so that it can be pasted
        formatter.write(f"\n{command.epilog.strip()}\n")


def _is_argument(param: Any) -> bool:
    return bool(param.param_type_name == "argument")


def _panel(param: Any) -> str | None:
    panel = getattr(param, "rich_help_panel", None)
    return panel if isinstance(panel, str) else None


def _argument(param: Any) -> str:
    name = param.metavar or param.name.upper()
    return str(name if param.required or name.startswith("[") else f"[{name}]")


def _name(param: Any) -> str:
    if _is_argument(param):
        return _argument(param)
    flags = ", ".join(sorted([*param.opts, *param.secondary_opts], key=lambda flag: flag.startswith("--")))
    return flags if param.is_flag else f"{flags} {param.metavar or param.name.rpartition('_')[2].upper()}"


def _described(param: Any) -> str:
    words = [param.help or ""]
    default = param.show_default if isinstance(param.show_default, str) else param.default
    if param.show_default and default and isinstance(default, str | int | float) and default is not True:
        words.append(f"Default: {default:g}." if isinstance(default, float) else f"Default: {default}.")
    if param.envvar:
        words.append(f"[{param.envvar}]")
    if param.required and not _is_argument(param):
        words.append("Required.")
    return " ".join(words).strip()


def _first_sentence(text: str | None) -> str:
    return " ".join((text or "").split()).partition(". ")[0].removesuffix(".") + "."
