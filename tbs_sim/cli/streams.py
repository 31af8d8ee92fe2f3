"""Standard output and error: whatever their encoding, and whether or not anyone still reads them."""

import codecs
import errno
import io
import os
import sys
import unicodedata
from contextlib import suppress

import click

_IN_ASCII = {"→": "->", "×": "x", "–": "-", "—": "-", "±": "+/-", "…": "...", "ı": "i", "’": "'", "Ł": "L", "ł": "l"}
_CLOSED = (errno.EPIPE, errno.EINVAL)  # the second is how Windows says it


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    plain = _IN_ASCII.get(letter) or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return plain or ascii(letter)[1:-1], error.start + 1


def prepare() -> None:
    """Redirected output is UTF-8, like our files. Under an encoding that the user insists on, an arrow is `->`."""
    codecs.register_error("tbs-sim", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keeps_its_own = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if keeps_its_own else "utf-8", errors="tbs-sim")


def say(text: str | bytes = "", *, err: bool = False, nl: bool = True) -> None:
    """Print. A reader that has left, as `head` does, must not cost the user the files still to be saved."""
    try:
        click.echo(text, err=err, nl=nl)
    except OSError as error:
        if error.errno not in _CLOSED:
            raise
        # Python flushes the stream at exit, and would fail again.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), (sys.stderr if err else sys.stdout).fileno())


class Notices:
    """Standard error, as a file for progress bars and the log."""

    @property
    def encoding(self) -> str:
        return sys.stderr.encoding

    def write(self, text: str) -> None:
        say(text, err=True, nl=False)

    def flush(self) -> None:
        return
