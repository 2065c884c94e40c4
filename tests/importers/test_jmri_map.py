from pathlib import Path

import pytest

from support.layouts import case, imported

LOOP = (Path(__file__).parent / "loop.xml").read_text(encoding="utf-8")
LCC = case("panel-lcc.xml")
DIRECT = ("--jmri", "ws://localhost:12080")
AS_WIRED = {"INACTIVE": "clear", "ACTIVE": "occupied"}
INVERTED = {"ACTIVE": "clear", "INACTIVE": "occupied"}


def with_mast(system_name, inner=""):
    return LCC.replace("IF$mqm:BR-2003:2-h($0001)</systemName>", f"{system_name}</systemName>{inner}")


def test_the_map_uses_system_names(mapped):
    ties = mapped(LOOP)
    assert ties["west"] == {"topic": "track/sensor/1", "values": AS_WIRED}
    assert ties["points-w2"]["topic"] == "track/turnout/2"
    assert ties["signal-n1"]["topic"] == "track/signalmast/0005"


def inverted_loop():
    text = LOOP.replace('"MS3" occupiedsense="2"', '"MS3" occupiedsense="4"')
    text = text.replace('"false"><systemName>MS4', '"true"><systemName>MS4')
    text = text.replace('"false"><systemName>MT1', '"true"><systemName>MT1')
    text = text.replace('"DIRECT" inverted="false"', '"TWOSENSOR" sensor1="MS8" sensor2="MS9"')
    return text.replace('turnoutname="W1"', 'turnoutname="W1" secondturnoutname="MT7"')


def test_the_map_follows_inversions_second_motors_and_feedback(mapped):
    ties = mapped(inverted_loop())
    assert ties["track-1"]["values"] == ties["track-2"]["values"] == INVERTED
    assert ties["points-w1"]["values"] == {"plus": "THROWN CLOSED", "minus": "CLOSED THROWN"}
    assert ties["points-w2.shown"]["values"]["ACTIVE INACTIVE"] == "minus"
    assert "assume-shown" not in ties["points-w2"]


def test_on_a_direct_link_jmri_has_applied_its_own_inversions_but_not_a_blocks_sense(mapped):
    ties = mapped(inverted_loop(), *DIRECT)
    assert ties["track-1"] == {"topic": "sensor/MS3", "values": INVERTED}
    assert ties["track-2"]["values"] == AS_WIRED
    assert ties["points-w1"]["values"] == {"plus": "CLOSED CLOSED", "minus": "THROWN THROWN"}
    assert "points-w1.shown" not in ties
    assert ties["points-w2.shown"] == {
        "topic": "turnout/MT2",
        "values": {"CLOSED": "plus", "THROWN": "minus", "INCONSISTENT": "moving"},
    }
    assert ties["track-power"]["values"] == {"ON": "on", "OFF": "off"}


def test_the_class_of_a_table_says_whether_it_is_mqtt_and_not_its_letter(mapped):
    ties = mapped(LCC)
    assert ties["west"]["values"] == AS_WIRED
    assert ties["east"] == {"topic": "track/sensor/8", "values": INVERTED}


@pytest.mark.parametrize(
    ("own", "table"),
    [
        ("<goingInActive>3000</goingInActive>", ""),
        (
            "<debounceTimers><goingActive>9</goingActive><goingInActive>3000</goingInActive></debounceTimers>",
            "",
        ),
        (
            "<useGlobalDebounceTimer>yes</useGlobalDebounceTimer>",
            "<globalDebounceTimers><goingInActive>3000</goingInActive></globalDebounceTimers>",
        ),
    ],
)
def test_a_debounce_carries_over_unless_jmri_applies_it(mapped, own, table):
    text = LCC.replace("<goingInActive>3000</goingInActive>", own)
    text = text.replace('MqttSensorManagerXml">', f'MqttSensorManagerXml">{table}')
    assert mapped(text)["middle"]["hold-s"] == 3
    assert "hold-s" not in mapped(text, *DIRECT)["middle"]


def test_a_mast_gets_the_aspects_of_its_system(mapped):
    values = mapped(LCC)["signal-home"]["values"]
    assert (values["stop"], values["proceed"]) == ("Danger; Lit; Unheld", "Proceed; Lit; Unheld")


def test_a_mast_with_two_aspects_never_shows_proceed_for_a_route_on_sight(tmp_path):
    result = imported(tmp_path, LCC.replace('occupancysensor="east detector"', ""))
    lines, notes = result.map("yard.toml")
    assert any("no third aspect" in note and "signal-home" in note for note in notes)
    assert any('on-sight = "Danger; Lit; Unheld"' in line for line in lines)


def test_a_mast_that_lists_its_aspects_needs_no_known_system(mapped):
    text = with_mast("MF$olm:own:main($1)", '<aspect defines="FB1"/><aspect defines="Halt"/>')
    assert mapped(text, *DIRECT)["signal-home.shown"]["values"] == {"Halt": "stop", "FB1": "proceed"}


def test_a_mast_whose_other_aspects_are_disabled_stays_at_stop(mapped):
    disabled = "".join(f"<disabledAspect>{name}</disabledAspect>" for name in ("Clear", "Approach"))
    text = with_mast("IF$vsm:basic:one-low($1)", f"<disabledAspects>{disabled}</disabledAspects>")
    assert set(mapped(text, *DIRECT)["signal-home"]["values"].values()) == {"Stop"}


def test_over_mqtt_a_mast_of_an_unknown_type_is_refused_until_its_aspects_are_filled_in(tmp_path, cli):
    (tmp_path / "panel.xml").write_text(with_mast("IF$mqm:own:main($1)"))
    run = cli("import", tmp_path / "panel.xml", "-o", tmp_path / "yard.toml", "--map", tmp_path / "map.toml")
    assert "fill in the aspects of a mast of an unknown type" in run.stderr
    checked = cli("adapt", tmp_path / "map.toml", "--check")
    assert checked.returncode == 2
    assert "signal-home.values.stop: fill in the aspects" in checked.stderr


def test_turnouts_that_name_each_other_get_one_command(mapped):
    ties = mapped(case("panel-partners.xml"))
    assert ties["points-mt1"]["topic"] == ["track/turnout/1", "track/turnout/2"]
    assert "points-mt2" not in ties


@pytest.mark.parametrize(
    "url", ["mqtt://host", "ws://", "ws://host:port", "ws://host/panel", "ws://me:pw@host"]
)
def test_a_wrong_address_for_jmri_is_refused_before_anything_is_written(tmp_path, cli, url):
    layout = Path(__file__).parent / "loop.xml"
    run = cli("import", layout, "-o", tmp_path / "a.toml", "--map", tmp_path / "b.toml", "--jmri", url)
    assert (run.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "ws://HOST:12080" in run.stderr
