"""Decoding text as editors and spreadsheets save it."""

import codecs
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec that a file's first bytes call for, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside nearly every Latin letter.
    for zeros, encoding in ((head[1:200:2], "utf-16-le"), (head[:200:2], "utf-16-be")):
        if zeros.count(0) * 2 > len(zeros):
            return encoding
    return None


def decode(data: bytes) -> str:
    """UTF-8 if the bytes are valid as that, and otherwise Windows-1252."""
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def plain_lines(data: bytes) -> str:
    """Decode the start of a file, or all of it, with every line end as a line feed."""
    wide = wide_encoding(data)
    text = data.decode(wide, errors="replace") if wide else decode(data)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    return plain_lines(path.read_bytes())
