"""The product works where it is installed, away from the checkout."""

import os
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest

from support.service import Field, Process
from support.waiting import free_port

pytestmark = pytest.mark.server

ROOT = Path(__file__).parent.parent


def run(*command, cwd=None):
    subprocess.run(list(map(str, command)), cwd=cwd, check=True, capture_output=True)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """What is needed to build, as it is now, in a git repository of its own."""
    copy = tmp_path_factory.mktemp("repository")
    shutil.copytree(ROOT / "services", copy / "services", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "All", cwd=copy)
    return copy


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_demo_and_run_work_when_installed(repository, tmp_path, way):
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    source = f"git+{repository.as_uri()}"
    if way == "wheel":
        run(*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, repository)
        (source,) = tmp_path.glob("*.whl")
    run(*pip, "install", "--no-deps", "--no-build-isolation", "--target", tmp_path / "installed", source)

    # -S leaves out the link to the checkout; the dependencies are borrowed from this environment.
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "installed"), *site.getsitepackages()])}
    installed = [sys.executable, "-S", str(tmp_path / "installed" / "bin" / "seinhuis")]

    port = free_port()
    service = Process(env=env, cwd=tmp_path)
    service.command = [
        *installed,
        "run",
        "--store",
        "store.sqlite",
        "--listen",
        str(port),
        "--http",
        "127.0.0.1:0",
    ]
    with service, Field(f"mqtt://127.0.0.1:{port}", "rensel") as field:
        field.come_to_rest()
        field.sees("signal-779", "proceed")

    demo = Process(env=env, cwd=tmp_path)
    demo.command = [*installed, "demo", "rensel", "--http", "127.0.0.1:0"]
    try:
        demo.start(wait_for="the bridge opens")
        assert demo.stop() == 0
    finally:
        demo.kill()
