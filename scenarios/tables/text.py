"""A file's text, however it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from scenarios.limits import check_limit
from scenarios.names import quoted
from scenarios.problems import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")  # how Python keeps a byte that is not UTF-8
_RESAVE = "Save it again as UTF-8 text (in Excel: CSV UTF-8)"


def read_bytes(path: str | Path) -> bytes:
    path = Path(path)
    try:
        if not path.is_file():
            cause = "this is not a file" if path.exists() else "there is no such file"
            raise InputError(cause, "Check the path", str(path))
        check_limit("bytes in a file", path.stat().st_size, str(path))
        return path.read_bytes()
    except OSError as error:
        remedy = "Check its permissions, and close it in other programs"
        raise InputError(f"the file cannot be read: {error.strerror}", remedy, str(path)) from None


def is_workbook(data: bytes, source: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "this is an old .xls workbook, or one with a password"
        raise InputError(cause, "Save it as .xlsx without a password", source)
    return data.startswith(b"PK\x03\x04")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, source: str, notes: list[str]) -> str:
    """Text with plain line ends. A code page has to be guessed, so it is noted."""
    encoding = _marked_encoding(data)
    try:
        text = _decode_unmarked(data, source, notes) if encoding is None else data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise InputError("the text is damaged, or in an unknown encoding", _RESAVE, source, row) from None
    if "\0" in text:
        raise InputError("this is not a text file, or it is damaged", _RESAVE, source)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # old DOS programs end a file with Ctrl-Z
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _decode_unmarked(data: bytes, source: str, notes: list[str]) -> str:
    text = data.decode("utf-8", errors="surrogateescape")
    if text.isascii() or "\0" in text or not (first := _STRAY_BYTE.search(text)):
        return text
    if 2 * len(_STRAY_BYTE.findall(text)) <= len(re.findall(r"[^\x00-\x7f]", text)):
        encoding = "UTF-8 with stray cp1252 letters"
        text = _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252"), text)
    else:
        from scenarios.tables.code_pages import code_page

        encoding = code_page(data)
        text = data.decode(encoding)
    nearby = text[max(0, first.start() - 20) :]
    words = re.search(r"[^\x00-\x40]{0,20}[^\x00-\x7f][^\x00-\x40]{0,20}", nearby)
    example = quoted(words[0]) if words else "a name"
    notes.append(
        f"{source} was read as {encoding}. If {example} is misspelt, open the file in the program that wrote it, "
        "and save it as UTF-8 (in Excel: CSV UTF-8)."
    )
    return text


def read_text(path: str | Path, notes: list[str] | None = None) -> str:
    """A file's text with plain line ends. What had to be assumed is added to `notes`."""
    return decode(read_bytes(path), str(path), [] if notes is None else notes)
