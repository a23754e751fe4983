import io
import os
from pathlib import Path

import pytest

from vicc.common import userfiles
from vicc.common.errors import ViccError

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_text_reads_alike_however_it_is_saved(encoding, line_end, tmp_path):
    content = "Müller €\n\nzwei\n".replace("\n", line_end).encode(encoding)
    (tmp_path / "file").write_bytes(content)
    assert userfiles.read_text(tmp_path / "file", 100) == "Müller €\n\nzwei\n"
    assert list(userfiles.stream_lines(io.BytesIO(content), 100)) == ["Müller €", "", "zwei"]


def test_text_that_breaks_its_own_encoding_is_refused(tmp_path):
    (tmp_path / "file").write_bytes(b"\xff\xfea\0b")
    with pytest.raises(ViccError, match="file is not text: byte 4 is not valid utf-16"):
        userfiles.read_text(tmp_path / "file", 100)


@pytest.mark.parametrize(
    "content",
    [b"a\n\xe9 M\xc3\xbcller", "a\nТест".encode("cp1251"), "a\nMüller".encode("cp850")],  # noqa: RUF001
    ids=["UTF-8 with a stray byte", "Cyrillic", "DOS"],
)
def test_another_code_page_is_not_taken_for_windows_1252(content, tmp_path):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ViccError, match=r"line 2 is in an unknown encoding. Save it as UTF-8"):
        userfiles.read_text(tmp_path / "file", 100)


def test_the_limit_is_exact(tmp_path):
    (path := tmp_path / "file").write_bytes(b"12345")
    assert userfiles.read_bytes(path, 5) == b"12345"
    with pytest.raises(ViccError, match="larger than the limit of 4 bytes"):
        userfiles.read_bytes(path, 4)


@pytest.mark.parametrize(("limit", "fits"), [(5, True), (4, False)])
def test_a_pipe_has_the_same_limit(limit, fits):
    reading, writing = os.pipe()
    os.write(writing, b"12345")
    os.close(writing)
    with os.fdopen(reading):
        if fits:
            assert userfiles.read_bytes(Path(f"/dev/fd/{reading}"), limit) == b"12345"
        else:
            with pytest.raises(ViccError, match="larger than the limit"):
                userfiles.read_bytes(Path(f"/dev/fd/{reading}"), limit)


@pytest.mark.parametrize(("name", "complaint"), [(".", "is a folder"), ("none", "No such file")])
def test_what_cannot_be_read_is_named(tmp_path, name, complaint):
    with pytest.raises(ViccError, match=complaint):
        userfiles.read_bytes(tmp_path / name, 100)


def test_a_stream_is_read_no_further_than_needed():
    stream = io.BytesIO(b"one\n" + b"x" * 100)
    lines = userfiles.stream_lines(stream, 10)
    assert (next(lines), stream.tell()) == ("one", 4)
    with pytest.raises(ValueError, match="more than 10 bytes"):
        next(lines)
    assert stream.tell() == 15


@pytest.mark.parametrize(
    "text",
    [
        "00A4040C",
        " 00 a4\t04\n0c ",
        "00:A4:04:0c",
        "0x00A4040C",
        "0x0, 0XA4, 0x4, 0xc",
        "00\xa0A4040C",
    ],
)
def test_hex_as_people_type_it(text):
    assert userfiles.parse_hex(text) == b"\x00\xa4\x04\x0c"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("12345", "the number of hex digits is odd"), ("1234O6", "'O' is not a hex digit")],
)
def test_faulty_hex_is_not_repeated(text, complaint):
    with pytest.raises(ValueError, match=f"^{complaint}$"):
        userfiles.parse_hex(text)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("declared", "saved", "word"),
    [
        ("ISO-8859-15", "iso8859-15", "Šárka €"),
        ("windows-1250", "cp1250", "Šťastný"),
        ("ISO-8859-1", "cp1252", "„Müller“"),
        ("ISO-8859-15", "utf-8", "Müller"),
        ("ISO-8859-15", "utf-16", "Müller"),
        ("UTF-16", "cp1252", "Müller"),
        ("no-such-thing", "cp1252", "Müller"),
    ],
)
def test_an_xml_declaration_counts_only_in_doubt(declared, saved, word, exact):
    text = f'\n<?xml version="1.0" encoding="{declared}"?>\n<a>{word}</a>'
    content = text.replace("\n", "\r\n").encode(saved)
    assert userfiles.decode_xml(content, exact=exact) == text
