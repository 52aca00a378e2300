"""Decode text files in the Unicode encodings that editors and spreadsheets save.

Configs, BIDS sidecars, event tables and CSV recordings are all read through here. Excel's "CSV
UTF-8" starts with a byte order mark (BOM), and its "Unicode Text" is UTF-16.
"""

import codecs
from pathlib import Path

from acquisition.errors import FileFormatError
from acquisition.files.limits import check_size


def read_text(path: Path) -> str:
    """Return a file's text, as `decode_text` does.

    The file counts twice against the size limit, because callers also hold it split into lines.
    """
    check_size(path.name, n_bytes=2 * path.stat().st_size)
    return decode_text(path.read_bytes(), path.name)


def decode_text(raw: bytes, name: object) -> str:
    r"""Return the text with `\n` line ends, and with no BOM or DOS end-of-file character.

    Bytes that are not UTF-8, UTF-16 or UTF-32 raise a `FileFormatError` that calls the file `name`.
    A legacy code page is never guessed, because a wrong guess would silently change labels.
    """
    encoding = _detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise FileFormatError(
            f"{name}, line {line}: this is not {encoding.upper()} text; save the file as UTF-8"
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(raw: bytes) -> str:
    """Return the encoding that the first bytes show, or else UTF-8.

    UTF-32 is tested first, because its little-endian BOM starts with that of UTF-16. UTF-16 with no
    BOM is recognised if it starts with an ASCII character, which has a zero byte on one side.
    """
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(raw) >= 2 and (raw[0] == 0) != (raw[1] == 0):
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"
