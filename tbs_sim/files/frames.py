"""A scenario's tables from and to DataFrames. Labels decide; only an axis without any counts by position."""

from collections.abc import Collection
from typing import Any

import numpy as np

from tbs_sim.errors import InputError, listing, located
from tbs_sim.files import diversion, history
from tbs_sim.files.cells import as_text
from tbs_sim.files.grid import read_grid
from tbs_sim.files.names import Names, is_total
from tbs_sim.files.products import products_rows, read_products
from tbs_sim.files.table import Wanted, find_table
from tbs_sim.files.text import tidy
from tbs_sim.model.assumed import Assumed
from tbs_sim.model.diversion import Diversion
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario


def _labels(axis: Any) -> list[str] | None:
    if type(axis).__name__ == "RangeIndex" and (axis.start, axis.step) == (0, 1):
        return None
    return [tidy(as_text(label) if isinstance(label, float) else str(label)) for label in axis]


def _is_long(frame: Any, wanted: Wanted) -> bool:
    return find_table(read_grid(frame.iloc[:1]), wanted) is not None


def diversion_of(frame: Any, line: Line) -> Diversion:
    """From the long form, or the square one."""
    if _is_long(frame, diversion.COLUMNS):
        return diversion.read_diversion(frame, line)
    rows, columns = _labels(frame.index), _labels(frame.columns)
    if rows is None and columns is None:
        return Diversion.from_matrix(line, frame.to_numpy())
    if rows is None and columns and frame.dtypes.iloc[0].kind == "O":  # as `read_csv` leaves the row labels
        return diversion_of(frame.set_index(frame.columns[0]), line)
    products = len(line.ids)
    if (rows is None and len(frame) != products) or (columns is None and frame.shape[1] - products not in (1, 2)):
        raise InputError(
            f"the diversion DataFrame has shape {frame.shape}; label its rows and columns by product, wait and leave."
        )
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return diversion.from_labels(
        line, rows or line.ids, columns or [*line.ids, "wait", "leave"][: frame.shape[1]], cells
    )


def history_of(frame: Any, line: Line) -> Any:
    """From the long form, or a row per day and a column per product."""
    if _is_long(frame, history.COLUMNS):
        return history.read_history(frame, line)
    days = frame[[not is_total(label) for label in _labels(frame.index) or [""] * len(frame)]]
    if (columns := _labels(frame.columns)) is None:
        return days.to_numpy()
    names = Names("product", line.ids)
    with located("the history DataFrame"):
        own = [
            (names.position(label), at)
            for at, label in enumerate(columns)
            if names.find(label) is not None or not is_total(label)
        ]
        if sorted(product for product, _ in own) != list(range(len(line.ids))):
            counts = [product for product, _ in own].count
            odd = listing(repr(name) for product, name in enumerate(line.ids) if counts(product) != 1)
            raise InputError(f"it must have one column for each product, and has not for {odd}.")
    return days.iloc[:, [at for _, at in sorted(own)]].to_numpy()


def for_products(scenario: Scenario, table: Any, replaced: Collection[str]) -> dict[str, Any]:
    """The line of other products, with the matrix and past days carried over by id unless they are `replaced` too."""
    old, matrix = scenario.line, scenario.diversion
    line = read_products(table, old.stations, old.routes if old.has_names else ())
    changes: dict[str, Any] = {"line": line}
    if isinstance(matrix, Assumed) and "diversion" not in replaced:
        changes["diversion"] = Assumed(line, **matrix.rates)
    elif matrix and "diversion" not in replaced:
        named = {old.ids[at] for column in matrix.entries[:3] for at in column[column >= 0]}
        if gone := sorted(named - {*line.ids}):
            raise InputError(f"the matrix names {listing(gone)}, which the products lack; replace `diversion` too.")
        moved = np.array([*(line.index.get(name, -1) for name in old.ids), -1])
        entries = zip(*(moved[column] for column in matrix.entries[:3]), matrix.probability, strict=True)
        changes["diversion"] = Diversion(Diversion.from_entries(entries).entries, matrix.assumed)
    if scenario.demand.history and "history" not in replaced:
        if new := [name for name in line.ids if name not in old.index]:
            raise InputError(f"the past days lack {listing(new)}; replace `history` too.")
        changes["history"] = np.array(scenario.demand.history)[:, [old.index[name] for name in line.ids]]
    return changes


def products_frame(line: Line) -> Any:
    import pandas as pd

    header, rows = products_rows(line)
    return pd.DataFrame(rows, columns=header)


def diversion_frame(line: Line, matrix: Diversion | None) -> Any:
    import pandas as pd

    return pd.DataFrame(diversion.diversion_rows(line, matrix) if matrix else [], columns=diversion.COLUMNS.required)
