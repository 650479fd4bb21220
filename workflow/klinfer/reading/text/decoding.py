"""From the bytes of a text file to its lines."""

import codecs
import re

from klinfer.errors import InputError
from klinfer.reading.common.packing import File

_MARKED = (  # UTF-32's mark begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_STRAY = re.compile("[\udc80-\udcff]")
# Western words have an accent here and there. Other scripts have them in runs.
_OTHER_SCRIPT = re.compile(r"(?=.{0,2}[\udc80-\udcff])[^\x00-\x7f]{3}")


def read_lines(file: File, *, encoding: str | None) -> tuple[list[str], tuple[str, ...]]:
    """Return the lines of a file, and a note if its encoding was assumed.

    `encoding` is for a file that is not Unicode. Without it, Windows-1252 is tried.
    """
    text, notes = _decode(file, file.read(), encoding)
    for old, new in (("\r\n", "\n"), ("\r", "\n"), ("\0", ""), ("\ufeff", ""), ("\x1a", "")):
        if old[0] in text:
            text = text.replace(old, new)
    return text.split("\n"), notes


def _decode(file: File, raw: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    if wide := _wide_encoding(raw):
        return _strictly(file, raw, wide, "The file is damaged or cut short: save it again."), ()
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", raw[:4096])) > max(2, len(raw[:4096]) // 20):
        raise InputError(
            f"{file}: is neither text nor a known format. Save it as CSV, xlsx, NetCDF, npy, npz "
            "or a MATLAB file of version 5 to 7.3."
        )
    try:
        return raw.decode("utf-8"), ()
    except UnicodeDecodeError:
        if encoding:
            return _strictly(file, raw, encoding, "Give the right --encoding, or use UTF-8."), ()
    text = raw.decode("utf-8", "surrogateescape")
    for stray in _STRAY.finditer(text):
        if _OTHER_SCRIPT.search(text[max(stray.start() - 2, 0) : stray.start() + 3]):
            line = text.count("\n", 0, stray.start()) + 1
            raise InputError(
                f"{file}, line {line}: the text is neither UTF-8 nor Western European. Save it as "
                "UTF-8, or name its code page with --encoding, such as cp1251, gbk or shift_jis."
            )
    note = f"{file}: is not UTF-8, and was read as Windows-1252. --encoding names another."
    return _STRAY.sub(lambda stray: _WESTERN[ord(stray[0])], text), (note,)


def _wide_encoding(raw: bytes) -> str | None:
    for mark, name in _MARKED:
        if raw.startswith(mark):
            return name
    # With no mark, UTF-16 shows in the zero half of each digit and separator.
    even, odd = raw[0:4096:2], raw[1:4096:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.05 * len(low):
            return name
    return None


def _strictly(file: File, raw: bytes, encoding: str, remedy: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise InputError(
            f"--encoding: {encoding!r} is no text encoding. Use a name such as cp1252 or gbk."
        ) from None
    except UnicodeError as error:
        place = f", byte {error.start + 1}" if isinstance(error, UnicodeDecodeError) else ""
        raise InputError(f"{file}{place}: is not valid {encoding}. {remedy}") from None
