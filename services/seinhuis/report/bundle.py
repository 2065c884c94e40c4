"""The report's styles and scripts, with the dashboard's that they use, all within the file."""

import base64
import hashlib
import json
import re
from pathlib import Path

from seinhuis.dashboard.page import STATIC
from seinhuis.report.markup import Markup, opening, tag

_OWN = Path(__file__).parent
_STYLES = ("theme.css", "page.css", "site.css", "symbols.css", "report.css")
_IMPORT = re.compile(r'(?<=\bfrom ")[./a-z]*/([\w-]+\.js)(?=")')
_START = 'import "report.js";'


def head() -> list[Markup]:
    """The policy lets nothing be fetched, and no script run but these."""
    imports = json.dumps({"imports": _modules("report.js", {})})
    hashes = " ".join(
        f"'sha256-{_base64(hashlib.sha256(script.encode()).digest())}'" for script in (imports, _START)
    )
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src data: {hashes}; base-uri 'none'"
    return [
        opening("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("style", Markup("\n".join(map(_read, _STYLES)))),
        tag("script", Markup(imports), type="importmap"),
        tag("script", Markup(_START), type="module"),
    ]


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """A module at a data: address has no folder, so each imports the others by their bare names."""
    if name not in found:
        text = _read(name)
        found[name] = "data:text/javascript;base64," + _base64(_IMPORT.sub(r"\1", text).encode())
        for imported in _IMPORT.findall(text):
            _modules(imported, found)
    return found


def _read(name: str) -> str:
    return (_OWN / name if (_OWN / name).exists() else STATIC / name).read_text(encoding="utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
