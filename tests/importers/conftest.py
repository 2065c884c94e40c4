import tomllib

import pytest


@pytest.fixture
def mapped(tmp_path, cli):
    """Imports a layout with its map, checks the map, and gives its ties."""

    def run(text, *options):
        layout, site, its_map = (tmp_path / name for name in ("layout.xml", "yard.toml", "map.toml"))
        layout.write_text(text, encoding="utf-8")
        site.unlink(missing_ok=True)
        its_map.unlink(missing_ok=True)
        imported = cli("import", layout, "-o", site, "--map", its_map, *options)
        assert imported.returncode == 0, imported.stderr
        checked = cli("adapt", its_map, "--check")
        assert checked.returncode == 0, checked.stderr
        ties = {}
        for device in tomllib.loads(its_map.read_text(encoding="utf-8"))["devices"].values():
            ties |= device.get("inputs", {}) | device.get("outputs", {})
        return ties

    return run
