import json
import re
import shutil
import subprocess
import tarfile
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator, Draft202012Validator

from seinhuis import schemas
from seinhuis.adapter.loading import READY_MAPS

ROOT = Path(__file__).parents[1]
SPECS_VERSION = "6.11.1"


def shipped(name):
    return json.loads((ROOT / "schemas" / name).read_text())


def validator(kind):
    return Draft202012Validator(shipped(f"{kind}.schema.json"))


@pytest.fixture
def official(request):
    """AsyncAPI's own schema, from its npm package. It is fetched once, into pytest's cache."""
    folder = request.config.cache.mkdir("asyncapi")
    archive = folder / f"asyncapi-specs-{SPECS_VERSION}.tgz"
    if not archive.exists():
        npm = shutil.which("npm") or pytest.skip("npm is not installed")
        command = [npm, "pack", "--ignore-scripts", f"@asyncapi/specs@{SPECS_VERSION}"]
        fetched = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
        if fetched.returncode:
            pytest.skip(f"npm could not fetch @asyncapi/specs: {fetched.stderr}")
    with tarfile.open(archive) as package:
        return Draft7Validator(json.load(package.extractfile("package/schemas/3.0.0-without-$id.json")))


def test_the_shipped_schemas_are_not_stale():
    on_disk = {path.name: path.read_text() for path in (ROOT / "schemas").glob("*.json")}
    assert on_disk == schemas.files(), "run `make schemas`"


@pytest.mark.parametrize("name", [name for name in schemas.files() if name.endswith(".schema.json")])
def test_each_is_a_valid_json_schema(name):
    Draft202012Validator.check_schema(shipped(name))


def test_the_asyncapi_document_passes_the_official_schema(official):
    document = shipped("asyncapi.json")
    official.validate(document)
    document["operations"]["sendCommands"]["action"] = "publish"
    assert not official.is_valid(document)


def test_every_reference_in_the_asyncapi_document_leads_somewhere():
    document = shipped("asyncapi.json")
    for reference in re.findall(r'"\$ref": "#/([^"]+)"', json.dumps(document)):
        found = document
        for key in reference.split("/"):
            found = found[key]
        assert found


def test_the_payloads_in_the_contract_fit_their_schemas():
    examples = re.findall(r"```json\n(.*?)```", (ROOT / "topics.md").read_text(), re.DOTALL)
    for kind, example in zip(["report", "commands", "line", "request", "reply"], examples, strict=True):
        validator(kind).validate(json.loads(example))


def test_a_misspelt_count_does_not_fit():
    event = {"id": "head-west", "value": "up", "cuont": 4}
    assert not validator("report").is_valid({"boot": "b", "seq": 1, "events": [event]})


@pytest.mark.parametrize(
    ("kind", "path"),
    [
        *(("site", path) for path in sorted((ROOT / "services/seinhuis/sites").glob("*.toml"))),
        *(("map", path) for path in [*READY_MAPS.values(), ROOT / "examples/first-sensor.toml"]),
    ],
    ids=lambda value: Path(value).stem,
)
def test_an_editor_accepts_our_own_files_and_flags_a_stray_key(kind, path):
    content = tomllib.loads(path.read_text())
    validator(kind).validate(content)
    assert not validator(kind).is_valid(content | {"stray": 1})
