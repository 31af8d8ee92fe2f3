"""Bytes to text, however the file was saved."""

import codecs
import logging
import os
import unicodedata
from collections.abc import Collection
from pathlib import Path

from tbs_sim.errors import InputError
from tbs_sim.model import limits
from tbs_sim.model.line import fold

PathLike = str | os.PathLike[str]
log = logging.getLogger("tbs_sim")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1254", "cp1252", "cp1250", "cp1251", "cp1253", "cp1257", "cp1255", "cp1256"),
    *("cp857", "cp850", "mac_turkish", "mac_roman", "iso8859_2", "gb18030", "cp932", "cp949", "cp950"),
)
# Windows-1254 differs from the Western code page in Icelandic letters only, so it reads both.
_TURKISH_OR_WESTERN = set("çğıöşüâîûÇĞİÖŞÜÂÎÛáàäãåæéèêëíìïñóòôõøúùßÁÀÄÅÆÉÈÊÍÑÓØÚ€£–—‘’“”…×\xa0")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad\x1a"))


def tidy(text: str) -> str:
    """Text without stray spaces and invisible marks, in one Unicode form."""
    if text.isascii() and text.isprintable():
        return " ".join(text.split())
    return unicodedata.normalize("NFC", " ".join(text.translate(_INVISIBLE).split()))


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r} is not the name of a file.")
    return Path(path)


def read_bytes(path: PathLike) -> bytes:
    try:
        with as_path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            too_large = size > limits.FILE_BYTES
            data = b"" if too_large else file.read() if size else file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the name.") from None
    if too_large or len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {limits.FILE_BYTES // 10**6} MB; split it.")
    return data


def decode(path: PathLike, data: bytes, names: Collection[str] = ()) -> str:
    """Decode a file. Where it does not mark its encoding, the `names` expected in it settle the code page."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 8:
        encoding = "utf-16-le" if data[1:200:2].count(0) >= data[:200:2].count(0) else "utf-16-be"
    text = _decoded(data, encoding or "utf-8")
    if text is None and encoding is None:
        text = _from_code_page(path, data, names)
    if text is None or "\0" in text:
        raise InputError(f"{path}: this is not readable text; save it again as UTF-8.")
    return text.lstrip("\ufeff")


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _from_code_page(path: PathLike, data: bytes, names: Collection[str]) -> str | None:
    telling = [fold(name) for name in names if not name.isascii()][:200]
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:200_000]
    readings = {page: fold(sample.decode(page, "replace")) for page in _CODE_PAGES}
    found = {page: sum(name in reading for name in telling) for page, reading in readings.items()}
    page = max(found, key=found.__getitem__)
    if found[page] and (text := _decoded(data, page)) is not None:
        return text
    page, text = "cp1254", _decoded(data, "cp1254")
    if text is None or not _looks_latin(text):
        from charset_normalizer import from_bytes

        guess = from_bytes(data, cp_isolation=list(_CODE_PAGES)).best()
        if guess is None:
            return None
        page, text = guess.encoding, str(guess)
    example = next((word for word in text.split() if not word.isascii()), "")[:60]
    log.warning(f"{path} is not UTF-8, so it was read as {page}. If {example!r} looks wrong, save it as UTF-8.")
    return text


def _looks_latin(text: str) -> bool:
    """Other alphabets, misread, come out as runs of accented letters."""
    accented = "".join(" " if letter.isascii() else letter for letter in text[:200_000]).split()
    return all(len(run) <= 4 and set(run) <= _TURKISH_OR_WESTERN for run in accented)
