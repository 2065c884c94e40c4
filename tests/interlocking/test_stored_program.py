"""The expanded program as data."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

from seinhuis.interlocking.rules import restored
from seinhuis.sites import BUILT_IN, load_site


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_site_comes_back_as_it_was_stored(name):
    site = load_site(name)
    back = restored(site.id, site.text, site.stored)
    assert back == replace(site, program=replace(site.program, promises=[]))
    assert (back.one_pass, back.digest) == (site.one_pass, site.digest)


@pytest.mark.slow
def test_the_digest_is_the_same_in_every_process():
    code = "from seinhuis.sites import *; print([site.digest for site in load_sites(None)])"
    found = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": "7"})
    assert found.decode().strip() == str([load_site(name).digest for name in BUILT_IN])
