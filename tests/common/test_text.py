import pytest

from seinhuis.common.errors import BadInput
from seinhuis.common.text import decode, read_text

TEXT = 'title = "Brug bij Súdwest"\nknob = "25°"\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_file_reads_the_same_however_it_was_saved(encoding, newline):
    assert decode(TEXT.replace("\n", newline).encode(encoding), "x") == TEXT


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (TEXT.encode(), None),
        (TEXT.encode("utf-16"), None),
        (TEXT.encode("cp1252"), "x:1: not UTF-8, so Windows-1252 is assumed"),
        (
            TEXT.encode().replace("°".encode(), b"\xb0"),
            "x:2: UTF-8 is assumed, and Windows-1252 for the stray",
        ),
        (TEXT.encode("utf-8-sig").replace("°".encode(), b"\xb0"), "stray byte 0xb0"),
    ],
)
def test_a_guess_is_named_and_one_stray_byte_garbles_nothing_else(data, warning, caplog):
    assert decode(data, "x", warn=True) == TEXT
    assert warning in caplog.text if warning else not caplog.text


def test_a_binary_file_is_refused():
    with pytest.raises(BadInput, match="x: not text"):
        decode(b"PK\x03\x04\x00\x00 an archive \x81\x8d", "x")


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path in (tmp_path / "missing", tmp_path):
        with pytest.raises(BadInput, match="cannot be read"):
            read_text(path, 1024)


def test_the_limit_is_exact(tmp_path):
    path = tmp_path / "x"
    path.write_bytes(b"a" * 1025)
    assert len(read_text(path, 1025)) == 1025
    with pytest.raises(BadInput, match="limit of 1 KiB"):
        read_text(path, 1024)
