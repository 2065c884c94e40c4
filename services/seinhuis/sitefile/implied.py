"""Gateways that a site has without its author having named them.

A signal reports what it shows through the gateway `signals`, unless its table says otherwise. Someone with
one sensor and one signal has never heard of that gateway, and has nothing that speaks for it.
"""

import re
from collections.abc import Iterator

from seinhuis.sitefile.site import Site

DEFAULT = "signals"
_NAMED = re.compile(rf"""gateway["']?\s*=\s*["']{DEFAULT}["']""")


def is_implied(site: Site, gateway: str) -> bool:
    return gateway == DEFAULT and gateway not in site.file.gateways and not _NAMED.search(site.text)


def is_optional(site: Site, gateway: str) -> bool:
    """Whether the site works without it. Until such a gateway has spoken once, its silence is no alarm."""
    file = site.file
    return is_implied(site, gateway) and not (file.points or file.lock_boxes or ".shown" in site.text)


def gateway_cautions(site: Site) -> Iterator[str]:
    """One line for each gateway that probably nothing will speak for."""
    for gateway, names in site.gateways.items():
        if not names:
            yield f"gateway {gateway} has no inputs, but its alarm sounds unless something speaks for it"
        elif is_implied(site, gateway):
            some = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
            yield (
                f"gateway {gateway} is not declared, yet something must speak for it to report {some}. "
                f"Give it a [gateways.{gateway}] table, or give a signal that cannot answer reports = false"
            )
