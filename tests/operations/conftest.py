import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def infra(tmp_path_factory):
    """A copy of infra/ in which make-secrets has run."""
    copy = tmp_path_factory.mktemp("deployment") / "infra"
    shutil.copytree(Path(__file__).parents[2] / "infra", copy, ignore=shutil.ignore_patterns("secrets"))
    subprocess.run([copy / "make-secrets", "bridge.example"], check=True, capture_output=True)
    return copy
