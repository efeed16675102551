import pytest

from satwrap.core.errors import InputError
from satwrap.core.files.text import as_utf8, decode, read_bytes

TEXT = "id,région\n1,Vallée\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_usual_encodings(encoding):
    assert decode(TEXT.encode(encoding), "a.csv") == TEXT
    assert as_utf8(TEXT.encode(encoding), "a.csv") == (TEXT.encode(), encoding == "cp1252")


def test_a_stray_byte_spoils_nothing_else():
    assert decode("é서".encode() + b"\xe9", "a.csv") == "é서é"


def test_distinct_bytes_stay_distinct():
    assert len({decode(bytes([65, byte]), "a.csv") for byte in range(128, 256)}) == 128


def test_a_named_encoding_is_for_files_that_are_not_unicode():
    assert decode("종로구".encode("cp949"), "a.csv", "cp949") == decode("종로구".encode(), "a.csv", "cp949") == "종로구"


@pytest.mark.parametrize(
    ("raw", "encoding", "words"),
    [(b"a\n\xff\xff", "cp949", "a.csv, line 2"), (b"a", "klingon", "not a text encoding"), (b"a", "hex", "not a text")],
)
def test_a_wrong_encoding_is_named(raw, encoding, words):
    with pytest.raises(InputError, match=words):
        decode(raw, "a.csv", encoding)


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_bytes(tmp_path / "none.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_bytes(tmp_path)
