"""Opening a workbook of any kind, and choosing its sheet."""

import io
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from tbs_sim.errors import InputError, unknown
from tbs_sim.files.cells import as_text
from tbs_sim.files.workbooks.sheet import Book, Sheet
from tbs_sim.model import limits
from tbs_sim.model.line import fold

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Workbook:
    """`names` lists the visible sheets before the hidden ones."""

    def __init__(self, data: bytes) -> None:
        with _explained():
            self._book = _opened(data)
        self.visible, self._read = self._book.visible, dict[str, Sheet]()
        self.names = sorted(self.visible, key=lambda name: not self.visible[name])
        if not self.names:
            raise InputError("the workbook has no sheets; save it again as xlsx or CSV.")

    def sheet(self, name: str) -> Sheet:
        if name not in self._read:
            with _explained():
                self._read[name] = self._book.sheet(name)
        return self._read[name]

    def called(self, wanted: str) -> str:
        for name in self.names:
            if fold(name) == fold(wanted):
                return name
        raise unknown("sheet", wanted, self.names)

    def holding(self, expected: Collection[str]) -> str:
        """The first sheet that has two of the `expected` names, or else the first with anything."""
        wanted = {*map(fold, expected)}
        for name in self.names:
            cells = {cell for row in self.sheet(name).rows.values() for cell in row}
            if cells and len(wanted & {fold(as_text(cell)) for cell in cells}) >= min(2, len(wanted)):
                return name
        return next((name for name in self.names if self.sheet(name).rows), self.names[0])


def _opened(data: bytes) -> Book:
    from tbs_sim.files.workbooks import ods, xls, xlsx  # their libraries are slow to import, and most files are CSV

    if not data.startswith(b"PK"):
        return xls.Xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > 2 * limits.FILE_BYTES:
        raise InputError("the workbook is too large when unpacked; save the table in a file of its own.")
    return xlsx.Xlsx(archive, data) if "xl/workbook.xml" in archive.namelist() else ods.Ods(archive)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # damage shows in a dozen classes, and a panic in Rust is not even an Exception
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"cannot open it as a spreadsheet ({cause}); save it again as xlsx or CSV.") from None
