from pathlib import Path

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.importers.importing import import_file
from seinhuis.importers.xmlfile import MAX_BYTES, MAX_DEPTH, MAX_ELEMENTS
from support.layouts import jmri, railml
from support.rocrail_plans import plan, route, track

LOOP = Path(__file__).parent / "loop.xml"
REFUSED = {
    "entities": '<!DOCTYPE a [<!ENTITY e "x">]><layout-config>&e;</layout-config>',
    "declares XML entities": '<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><a>&e;</a>',
    "nested more than": "<a>" * (MAX_DEPTH + 1),
    f"more than {MAX_ELEMENTS} elements": "<a>" + "<b/>" * MAX_ELEMENTS,
    "larger than": " " * (MAX_BYTES + 1),
    ":3: the XML is broken": "\n<layout-config>\n<a></b>",
    "railML 2.4": '<railml xmlns="https://www.railml.org/schemas/2018" version="2.4"/>',
    "Rocrail plan has no track": "<plan/>",
    "more than 5000 routes": plan([track(0, 0), *[route("a-", "b+")] * 5001]),
    "modular Rocrail": "<modplan/>",
    "more than 20000 joints": plan([track(x, 0) for x in range(10_001)]),
    "root 'menu'": "<menu/>",
    "JSON": '{"track": []}',
    "a site file": 'title = "Yard"',
    "zip archive": "PK\x03\x04",
    "web page": "<!DOCTYPE html><html><br>",
    "empty": "",
    "Control Panel Editor": "<layout-config><paneleditor/></layout-config>",
    "JMRI file has no track": jmri(""),
    "railML file has no track": railml("", ""),
}


@pytest.mark.slow
@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_is_named(tmp_path, cause):
    (tmp_path / "it.xml").write_text(REFUSED[cause])
    with pytest.raises(BadInput, match=rf"it\.xml.*{cause}"):
        import_file(tmp_path / "it.xml")


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "utf-16"),
        ("UTF-8", "cp1252"),
        ("IBM850", "cp850"),
        ("ISO-8859-1", "utf-8"),
    ],
)
def test_every_encoding_reads_alike(tmp_path, declared, encoding):
    text = LOOP.read_text(encoding="utf-8").replace("UTF-8", declared)
    (tmp_path / "loop.xml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert import_file(tmp_path / "loop.xml").text == import_file(LOOP).text


def test_the_document_type_of_an_old_panel_is_not_read(tmp_path):
    (tmp_path / "layout-config.dtd").write_text("not a document type")
    doctype = '<!DOCTYPE layout-config SYSTEM "layout-config.dtd">\n<layout-config>'
    text = LOOP.read_text(encoding="utf-8").replace("<layout-config>", doctype)
    (tmp_path / "loop.xml").write_text(text, encoding="utf-8")
    assert import_file(tmp_path / "loop.xml").text == import_file(LOOP).text


def test_what_is_printed_passes_check_and_notes_go_to_standard_error(tmp_path, cli):
    (tmp_path / "loop.xml").write_bytes(LOOP.read_bytes().replace(b'occupancysensor="MS3"', b""))
    run = cli("import", tmp_path / "loop.xml")
    code, printed, notes = run.returncode, run.stdout, run.stderr
    assert code == 0
    assert notes.splitlines()[:2] == [
        "note: left out a sensor that the track does not use: MS3",
        "note: a block with no sensor is track with no detection: track-1",
    ]
    assert "# - a block with no sensor is track with no detection: track-1\n" in printed
    (tmp_path / "any.toml").write_text(printed, encoding="utf-8")
    assert "8 routes" in cli("check", tmp_path / "any.toml").stdout


@pytest.mark.parametrize("option", ["--output", "--map"])
def test_no_file_is_overwritten(tmp_path, cli, option):
    (tmp_path / "mine.toml").write_text("mine")
    run = cli("import", LOOP, option, tmp_path / "mine.toml")
    assert (run.returncode, (tmp_path / "mine.toml").read_text()) == (2, "mine")
    assert "exists already" in run.stderr
