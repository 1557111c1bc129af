"""A scenario file's bytes to text."""

import re
import warnings
from pathlib import Path

from devices.errors import InputError, RangelabWarning

MAX_BYTES = 4 << 20
_CODE_PAGES = ["cp1252", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]

# By the byte-order mark or, as YAML starts with an ASCII character, by where its zero bytes fall.
_STARTS = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-8": rb"\xef\xbb\xbf",
    "utf-32-le": rb"[^\0]\0\0\0",
    "utf-32-be": rb"\0\0\0[^\0]",
    "utf-16-le": rb"[^\0]\0",
    "utf-16-be": rb"\0[^\0]",
}


def _guess(data: bytes) -> tuple[str, str]:
    """Text that is not UTF-8, and what it was taken for."""
    nearly = data.decode("utf-8", "replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", nearly)) > 2 * nearly.count("\ufffd"):
        return nearly, "UTF-8 with stray bytes"
    encoding = "cp1252"
    # Lone signs such as ° and µ are too little for a statistical guess, and are nearly always Western.
    if words := re.findall(rb"[\x80-\xff][@-\xff]*[\x80-\xff]{2}[@-\xff]*", data):
        from charset_normalizer import from_bytes

        if guess := from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best():
            encoding = guess.encoding
    return data.decode(encoding, "replace"), encoding


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES >> 20} MB, too large for a scenario. Is it the right file?"
        )
    marked = next((encoding for encoding, start in _STARTS.items() if re.match(start, data)), None)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked or b"\0" in data:
            raise InputError(f"{path} is damaged, or is not text. Save it as UTF-8.") from None
        text, encoding = _guess(data)
        line = data.count(b"\n", 0, error.start) + 1
        advice = (
            f"{path}, line {line}: not UTF-8, so read as {encoding}. If names look wrong, save it as UTF-8."
        )
        warnings.warn(advice, RangelabWarning, stacklevel=1)
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\0\x1a")
