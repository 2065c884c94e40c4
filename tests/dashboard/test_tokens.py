import pytest

from seinhuis.common.errors import BadInput
from seinhuis.dashboard.tokens import Tokens, User

ACK = {"id": "a1", "action": "ack", "target": "alarm.emergency"}
LONG = "a-token-that-is-long"


@pytest.mark.parametrize(
    "text",
    [
        f"Post T4 operator {LONG}\nwall viewer {LONG}2",
        f"# who may\r\n\r\n Post T4\tOperator\t{LONG} \r\nwall  VIEWER  {LONG}2\r\n",
        f"Dashboard-tokens\nname,role,token\nPost T4,operator,{LONG}\n,,\nwall,viewer,{LONG}2\n",
        f'"Name";"Role";"Token"\n"Post T4";"operator";"{LONG}"\n"wall";"viewer";"{LONG}2"',
    ],
)
def test_tokens_are_read_as_people_save_them(text, caplog):
    tokens = Tokens(text)
    assert tokens.user(LONG.encode()) == User("Post T4", "operator")
    assert tokens.user(f"{LONG}2".encode()) == User("wall", "viewer")
    assert not tokens.user(b"") and not tokens.user(b"Dashboard-tokens")
    assert not caplog.records


@pytest.mark.parametrize("rest", ["", "\nmade in March", f"\nwall viewer {LONG}2"])
def test_one_word_on_the_first_line_is_an_operators_token(rest):
    assert Tokens(LONG + rest).user(LONG.encode()) == User("", "operator")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"wall veiwer {LONG}", "line 1: .* NAME viewer.operator TOKEN"),
        (f"wall viewer {LONG}\n{LONG}2", "line 2: it must be one word"),
        (f"wall viewer {LONG}\ndesk operator {LONG}", "line 2: an earlier line has the same token"),
        (f"wall viewer {LONG} too", "line 1: a token must be one word"),
        (f"# wall viewer {LONG}", "only comments"),
        (f"#tokens\n# wall viewer {LONG}", "only comments"),
        (f"role,token\nviewer,{LONG}", "line 1"),
        (f"name,token\nwall,{LONG}", "line 1"),
        (f"Tokens\nwall viewer {LONG}", "line 1: it must be one word of 12"),
    ],
)
def test_a_mistake_names_its_line_and_gives_no_token_away(text, cause):
    with pytest.raises(BadInput, match=cause) as raised:
        Tokens(text)
    assert LONG not in str(raised.value)


def test_a_short_token_gets_a_warning(caplog):
    assert Tokens("wall viewer 1234").user(b"1234")
    assert "token of wall is short" in caplog.text
    assert "1234" not in caplog.text


@pytest.mark.server
def test_a_viewer_reads_everything_and_changes_nothing(bench_of):
    bench = bench_of("rensel", token=f"desk operator {LONG}\nwall viewer {LONG}2")
    viewer, operator = ({"authorization": f"Bearer {it}"} for it in (f"{LONG}2", LONG))
    for path in ("/metrics", "/api/v1/sites/rensel/state", "/api/v1/sites/rensel/why/lock"):
        assert bench.http.get(path, headers=viewer).status_code == 200
    assert bench.http.get("/api/v1/user", headers=viewer).json() == {"name": "wall", "role": "viewer"}
    refused = bench.http.post("/api/v1/sites/rensel/requests", json=ACK, headers=viewer)
    assert (refused.status_code, bench.requests) == (403, [])
    assert "wall is a viewer" in refused.json()["error"]
    assert bench.http.post("/api/v1/sites/rensel/requests", json=ACK, headers=operator).status_code == 200
