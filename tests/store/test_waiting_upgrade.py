"""No release refuses its own built-in site: on a released store, a change that cannot be made yet waits.

The two stores were written by the release of format 1, from sheets that were cut off at these moments.
"""

import gzip
from pathlib import Path

import pytest

from seinhuis.history.audit import audit
from seinhuis.store.opening import open_store
from support.service import Service


@pytest.mark.parametrize("name", ["rmo-backed-out", "hoendiep-permission-withdrawn"])
def test_the_site_is_served(name, tmp_path, mosquitto):
    site, store = name.partition("-")[0], tmp_path / "store"
    store.write_bytes(gzip.decompress((Path(__file__).parent / f"kept/format-1-{name}.db.gz").read_bytes()))
    with Service(mosquitto.url, store, site) as service:
        service.says(f"serves {site}")
        service.says("The stored rules are served meanwhile")
        assert service.stop() == 0
    with open_store(str(store)) as opened:
        assert audit(opened, site).ok
