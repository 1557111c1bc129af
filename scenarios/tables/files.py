"""From a user's file to text: compression, encodings and line ends, within stated limits."""

import codecs
import gzip
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from devices.errors import InputError

MAX_BYTES = 256 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "gb18030", "cp932", "cp949", "big5", "koi8-r", "cp866", "cp1253")
_DECLARED = re.compile(rb"""<\?xml[^>]{0,60}encoding=["']([\w.-]{1,30})["']""")
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def _read_all(stream: io.BufferedIOBase, path: Path, limit: int) -> bytes:
    data = io.BytesIO()
    try:
        while block := stream.read1(1 << 20):
            if data.write(block) and data.tell() > limit:
                raise InputError(
                    f"{path} holds more than {limit >> 20} MiB once unpacked, which is the limit. Split it."
                )
    except EOFError:  # a gzip file that was cut short: what it holds is still good
        if not data.tell():
            raise
    return data.getvalue()


def _unzip(data: bytes, path: Path, limit: int) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise InputError(f"{path} is a spreadsheet's own file. Save it as CSV.")
        names = [name for name in names if name.lower().endswith(".kml")][:1] or names
        if len(names) != 1:
            raise InputError(
                f"{path} is an archive of {len(names)} files. Unpack it, and name those to read."
            )
        if archive.getinfo(names[0]).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{path} is packed in an unusual way. Unpack it first.")
        with io.BufferedReader(archive.open(names[0])) as stream:  # type: ignore[type-var]
            return _read_all(stream, path, limit)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The content of a plain, gzip or single-file zip file, whatever its name."""
    try:
        with path.open("rb") as stream:
            data = _read_all(stream, path, limit)
        if data.startswith(b"\x1f\x8b"):
            return _read_all(gzip.GzipFile(fileobj=io.BytesIO(data)), path, limit)
        return _unzip(data, path, limit) if data.startswith(b"PK\x03\x04") else data
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path} cannot be unpacked: {error}. Copy it again from its source.") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from None


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("rangelab-western", _as_western)


def _decode_legacy(data: bytes, words: Iterable[str]) -> str:
    """Text that is not UTF-8: in the code page in which the expected words appear, or else the likeliest."""
    foreign = [word for word in words if not word.isascii()]
    found = {
        page: sum(word.encode(page, "xmlcharrefreplace") in data for word in foreign)
        for page in ("utf-8", *_CODE_PAGES)
    }
    page = max(found, key=lambda page: found[page])
    if not found[page] and re.search(rb"[\x80-\xff]{4}", data[: 1 << 20]):
        from charset_normalizer import from_bytes

        sample = b"\n".join(line for line in data[: 1 << 20].splitlines() if not line.isascii())
        guess = from_bytes(sample[:20_000], cp_isolation=list(_CODE_PAGES)).best()
        page = guess.encoding if guess else page
    return data.decode(page, "rangelab-western")


def _decode(data: bytes, words: Iterable[str]) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    head = data[:400]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 > 4 * low.count(0):
            return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        declared = _DECLARED.match(data)
    try:
        return data.decode(declared[1].decode()) if declared else _decode_legacy(data, words)
    except (LookupError, UnicodeError):
        return _decode_legacy(data, words)


def read_text(
    path: Path, encoding: str | None = None, *, words: Iterable[str] = (), limit: int = MAX_BYTES
) -> str:
    """A file's text, with plain line ends. `words` that it may hold help to tell its code page."""
    data = read_bytes(path, limit)
    try:
        text = data.decode(encoding) if encoding else _decode(data, words)
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Try utf-8, utf-16, cp1252 or cp1251.") from None
    except UnicodeError as error:
        raise InputError(f"{path} is not in {encoding}: {error}. Leave --encoding out.") from None
    del data
    if len(_CONTROLS.findall(text[:4096])) > 20:
        raise InputError(f"{path} is not a text file. Export it as CSV.")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    # Loggers that lose power leave NULs, and DOS left a Ctrl-Z.
    text = text.replace("\0", "").replace("\x1a", "").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError(f"{path} is empty.")
    return text
