import os
from pathlib import Path

import pytest

from jde_lp.errors import InputError
from jde_lp.support.decoding import decode_text, read_bytes, with_plain_blanks

TEXT = "Größe in €\n1.5\n"


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_are_detected(codec, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(codec), "a.txt") == TEXT


def test_named_encoding_is_used():
    assert decode_text("вес".encode("cp1251"), "a.txt", "cp1251") == "вес"
    assert decode_text(TEXT.encode("utf-16-be"), "a.txt", "UTF16") == TEXT


def test_byte_order_mark_outranks_named_encoding():
    assert decode_text(TEXT.encode("utf-8-sig"), "a.txt", "cp1252") == TEXT


def test_stray_byte_leaves_the_utf_8_around_it_intact():
    assert decode_text("Köln ".encode() + "Köln".encode("cp1252"), "a.txt") == "Köln Köln"


def test_bytes_outside_windows_1252_are_kept():
    assert decode_text(b"\x81\x80", "a.txt") == "\x81€"


@pytest.mark.parametrize(
    ("raw", "encoding", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", None, "a.txt holds binary data"),
        (bytes(64), None, "a.txt holds binary data"),
        (b"1", "klingon", "'klingon' is unknown"),
        (b"31", "hex", "'hex' is unknown"),
        (b"\xe4", "utf-8", "a.txt is not valid utf-8"),
        (b"\xff\xfe1\x002", None, "not valid utf-16-le"),
    ],
)
def test_undecodable_input_is_refused(raw, encoding, cause):
    with pytest.raises(InputError, match=cause):
        decode_text(raw, "a.txt", encoding)


def test_read_bytes_names_the_file_and_the_cause(tmp_path):
    file = tmp_path / "a.toml"
    with pytest.raises(InputError, match=r"model file .*a\.toml does not exist"):
        read_bytes(file, "model file", 4)
    with pytest.raises(InputError, match="is a folder"):
        read_bytes(tmp_path, "model file", 4)
    file.write_bytes(b"1234")
    assert read_bytes(file, "model file", 4) == b"1234"
    with pytest.raises(InputError, match="larger than the limit"):
        read_bytes(file, "model file", 3)


@pytest.mark.skipif(not Path("/dev/fd").exists(), reason="pipes have no path here")
def test_pipes_are_read_up_to_the_limit():
    def read_pipe(max_bytes):
        reader, writer = os.pipe()
        os.write(writer, b"1234")
        os.close(writer)
        try:
            return read_bytes(f"/dev/fd/{reader}", "data file", max_bytes)
        finally:
            os.close(reader)

    assert read_pipe(4) == b"1234"
    with pytest.raises(InputError, match="larger than the limit"):
        read_pipe(3)


def test_no_break_spaces_stay_only_within_quotes():
    assert with_plain_blanks('name\xa0=\u202f"lot\xa07"') == 'name = "lot\xa07"'
