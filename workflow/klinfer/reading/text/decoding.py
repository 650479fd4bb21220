"""From the bytes of a text file to its lines."""

import codecs
import re

from klinfer.errors import InputError
from klinfer.messages import Message, Option, Sentence
from klinfer.reading.common.packing import File

_MARKED = (  # UTF-32's mark begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python's "surrogateescape" keeps a byte that is no UTF-8 as the character 0xDC00 + byte.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western words have an accent here and there. Other scripts have them in runs.
_OTHER_SCRIPT = re.compile(r"(?=.{0,2}[\udc80-\udcff])[^\x00-\x7f]{3}")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_INVISIBLE = "\0\ufeff\x1a"  # padding, a byte-order mark, and the end of a DOS file
_START = 4096  # bytes by which the kind of content is judged


def read_lines(file: File, *, encoding: str | None) -> tuple[list[str], tuple[str, ...]]:
    """Return the lines of a file, and a note if its encoding was assumed.

    `encoding` is for a file that is not Unicode. Without it, Windows-1252 is tried.
    """
    text, notes = _decode(file, file.read(), encoding)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    for character in _INVISIBLE:
        if character in text:  # far quicker than a `replace` that finds nothing
            text = text.replace(character, "")
    return text.split("\n"), notes


def _decode(file: File, raw: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    start = raw[:_START]
    wide = _wide_encoding(start)
    if wide:
        return _strictly(file, raw, wide, "The file is damaged or cut short: save it again."), ()
    if len(_CONTROL.findall(start)) > max(2, len(start) // 20):
        raise InputError(
            "is neither text nor a known format.",
            "Save it as CSV, xlsx, NetCDF, npy, npz or a MATLAB file of version 5 to 7.3.",
            place=file,
        )
    try:
        return raw.decode("utf-8"), ()
    except UnicodeDecodeError:
        pass
    option = Option("encoding")
    if encoding:
        remedy = Sentence("Give the right ", option, ", or use UTF-8.")  # the option led here
        return _strictly(file, raw, encoding, remedy), ()
    note = Message(
        f"{file}: is not UTF-8, and was read as Windows-1252.", Sentence(option, " names another.")
    )
    return _as_western(file, raw), (note,)


def _as_western(file: File, raw: bytes) -> str:
    """Read as Windows-1252 the bytes that are no UTF-8, unless they look like another script."""
    text = raw.decode("utf-8", "surrogateescape")
    for byte in _UNDECODED.finditer(text):
        position = byte.start()
        if _OTHER_SCRIPT.search(text[max(position - 2, 0) : position + 3]):
            line = text.count("\n", 0, position) + 1
            alternative = Sentence(
                ", or name its code page with ",
                Option("encoding"),
                ", such as cp1251, gbk or shift_jis",
            )
            raise InputError(
                "the text is neither UTF-8 nor Western European.",
                Sentence("Save it as UTF-8", alternative, "."),
                place=f"{file}, line {line}",
            )
    return _UNDECODED.sub(lambda byte: _WESTERN[ord(byte[0])], text)


def _wide_encoding(start: bytes) -> str | None:
    for mark, name in _MARKED:
        if start.startswith(mark):
            return name
    # With no mark, UTF-16 shows in the zero half of each digit and separator.
    if _is_utf16(high=start[1::2], low=start[0::2]):
        return "utf-16-le"
    if _is_utf16(high=start[0::2], low=start[1::2]):
        return "utf-16-be"
    return None


def _is_utf16(*, high: bytes, low: bytes) -> bool:
    return high.count(0) > 0.6 * len(high) and low.count(0) < 0.05 * len(low)


def _strictly(file: File, raw: bytes, encoding: str, remedy: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise InputError(
            f"{encoding!r} is no text encoding.",
            "Use a name such as cp1252 or gbk.",
            key="encoding",
        ) from None
    except UnicodeError as error:
        place = str(file)
        if isinstance(error, UnicodeDecodeError):
            place += f", byte {error.start + 1}"
        raise InputError(f"is not valid {encoding}.", remedy, place=place) from None
