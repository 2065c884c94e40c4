"""A site file of the first release, which has a diagram and no plan, as a user's own."""

from pathlib import Path

import pytest

RENSEL = Path(__file__).parents[1] / "cases/first-release/rensel.toml"


@pytest.mark.slow
def test_a_diagram_with_spans_is_proved_and_says_that_trains_were_left_out(cli):
    result = cli("verify", RENSEL)
    assert result.returncode == 0, result.stdout
    assert "which track its spans cover: nothing is proved about trains" in result.stdout
