import re
from pathlib import Path

import pytest

import seinhuis
from seinhuis.common.errors import BadInput
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site
from support.small_sites import HEAD, Story, lamp


def test_python_in_a_site_file_is_refused_or_stays_text():
    with pytest.raises(BadInput, match="cannot read"):
        parse_site(HEAD + lamp("west is clear or print(1)"), "test", "test.toml")
    site = parse_site(HEAD + lamp("west is clear [print(1/0)]", '"sys.exit"'), "test", "test.toml")
    assert Story(site).why("sys.exit") == ["sys.exit is on: west is clear, rule print(1/0)"]


def test_the_engine_and_its_parts_know_no_site():
    """Ids that the parts themselves define, and ordinary words, are no site's own."""
    sites = [load_site(name) for name in BUILT_IN]
    own = {name for site in sites for name in (*site.ids, *site.heads) if re.search(r"\d{3}|\.\d", name)}
    own |= {*BUILT_IN, "winschoten", "nieuweschans", "leeuwarden", "grouw", "groningen", "wubo", "wibr"}
    root = Path(seinhuis.__file__).parent
    for path in [
        it for package in ("program", "interlocking", "projections") for it in (root / package).rglob("*.py")
    ]:
        words = set(re.findall(r"[a-z0-9]+(?:[.-][a-z0-9]+)*", path.read_text(encoding="utf-8").lower()))
        assert not words & own, path
