"""What to type next."""

_MAX_SITES = 8


def disturbed_advice(disturbed: dict[str, list[str]], flags: str) -> list[str]:
    """`disturbed` gives each site's disturbed sections; `flags` are those that reach the service."""
    sites = [site for site, sections in disturbed.items() if sections]
    if not sites:
        return []
    lines = [f"{site}: disturbed until reset: {', '.join(disturbed[site])}" for site in sites[:_MAX_SITES]]
    if len(sites) > _MAX_SITES:
        lines.append(f"and so are sections of {len(sites) - _MAX_SITES} more sites")
    site = "rensel" if "rensel" in sites else sites[0]
    return [
        *lines,
        "Counted sections start disturbed in a new store. With their gateway heard and the line seen clear:",
        f'  seinhuis reset {site} --all --force --reason "line seen clear"{flags}',
        "With no gateways yet, stand in for them in another terminal:",
        f"  seinhuis send {site}{flags}",
    ]
