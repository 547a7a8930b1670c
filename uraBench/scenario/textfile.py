"""The one place that turns a user's file into text, however an editor saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from uraBench.errors import InputError
from uraBench.wording import suggestion

MAX_BYTES = 10_000_000

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\udc80-\udcff]")


def find_file(folder: Path, name: str) -> Path:
    """`folder / name`, allowing for Windows separators and both Unicode spellings of accents."""
    spellings = [name, name.replace("\\", "/")]
    spellings += [unicodedata.normalize(form, spellings[1]) for form in ("NFC", "NFD")]
    try:
        paths = [folder / Path(spelling).expanduser() for spelling in spellings]
        if found := next((path for path in paths if path.is_file()), None):
            return found
        if paths[0].is_dir():
            raise InputError(f"{name} is a folder, not a file")
        similar = [
            path.name for path in paths[0].parent.glob("*") if path.suffix == paths[0].suffix
        ]
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot read {name}: {error}") from None
    hint = f"; {suggestion(paths[0].name, similar)}" if 0 < len(similar) < 30 else ""
    raise InputError(f"there is no file {name}{hint}")


def read_text(path: Path, encoding: str | None = None, limit: int | None = MAX_BYTES) -> str:
    """The file's text with plain line ends.

    A code page cannot be told from its bytes. They are kept as surrogates, so that the caller
    can ignore them in a comment and refuse them in a value: see `is_undecoded`.
    """
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1 if limit else None)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    if limit and len(data) > limit:
        raise InputError(f"the file is larger than {limit:,} bytes")
    encoding = _marked_encoding(data) or encoding or "utf-8"
    try:
        text = data.decode(encoding, errors="surrogateescape")
    except LookupError:
        raise InputError(f'"{encoding}" is no known encoding; try "cp1252"') from None
    except UnicodeDecodeError:
        raise InputError(f"the file is not valid {encoding} text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError("this is not a text file; save it as UTF-8 text")
    return re.sub("\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of its first character.
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def is_undecoded(text: str) -> bool:
    return bool(_UNDECODED.search(text))


def printable(text: str) -> str:
    return _UNDECODED.sub("?", text)
