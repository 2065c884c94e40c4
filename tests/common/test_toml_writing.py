import tomllib

from hypothesis import given
from hypothesis import strategies as st

from seinhuis.common.toml_writing import toml_bullets, toml_table

PLAIN = st.text() | st.booleans() | st.integers(-(2**63), 2**63 - 1)
VALUES = st.recursive(
    PLAIN, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3)
)


@given(st.dictionaries(st.text(), VALUES, min_size=1, max_size=3), st.text())
def test_what_is_written_reads_back_and_a_comment_stays_one(entries, comment):
    text = "\n".join([*toml_bullets([comment]), *toml_table("table", entries, comment)])
    assert tomllib.loads(text) == {"table": entries}
