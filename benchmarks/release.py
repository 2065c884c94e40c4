"""The second release, which some measures are held against. It is taken from this repository's history."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

RELEASE = "aad7cb8"
_ROOT = Path(__file__).parents[1]


def unpack_release(folder: Path) -> Path:
    """Returns the folder to put on PYTHONPATH. It runs on this environment's libraries."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "services"], cwd=_ROOT, capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / RELEASE, filter="data")
    return compiled(folder / RELEASE / "services")


def this_checkout() -> Path:
    return compiled(_ROOT / "services")


def compiled(services: Path) -> Path:
    """Neither side may spend its time on compiling."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", services], check=True)
    return services


def python(services: Path, *arguments: object, folder: Path) -> str:
    """Runs Python on that version of Seinhuis, and returns what it printed."""
    environment = os.environ | {"PYTHONPATH": str(services)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=environment, cwd=folder, capture_output=True, text=True, check=True
    ).stdout
