"""The look that all figures share."""

import re
import textwrap
import threading
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tbs_sim.policies.registry import KINDS
from tbs_sim.report.fonts import add_fallback_fonts

Arguments = ParamSpec("Arguments")

_OTHERS = ("#8C6D31", "#B2182B", "#1B7F8C", "#7F9A1B")
_OTHER_MARKERS = "*hpX"
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # for what is no policy
INK = "#333333"
WIDTH = 8.0
_NOT_LOOKS = ("backend", "interactive", "toolbar", "webagg", "keymap", "animation", "tk.", "macosx", "docstring", "_")
STYLE: Any = {
    "font.size": 10,
    "text.parse_math": False,  # a `$` in a station's name is a dollar sign
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#E3E3E3",
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser's fonts cover more alphabets than Matplotlib's
    "svg.hashsalt": "tbs-sim",
}


_drawing = threading.RLock()


@contextmanager
def own_style() -> Iterator[None]:
    """Matplotlib's defaults and `STYLE`, whatever the user has set.

    Its settings are global, so one thread draws at a time. Unlike `rc_context`, this puts back only what it changed,
    and so keeps what another thread has set meanwhile.
    """
    with _drawing:
        settings, ours = matplotlib.rcParams, _own_settings()
        theirs = {key: settings[key] for key, value in ours.items() if settings[key] != value}
        settings.update({key: ours[key] for key in theirs})
        try:
            yield
        finally:
            settings.update({key: value for key, value in theirs.items() if settings[key] == ours[key]})


@cache
def _own_settings() -> Any:
    defaults = matplotlib.rcParamsDefault
    looks = {key: defaults[key] for key in defaults if not key.startswith(_NOT_LOOKS)}
    return dict(matplotlib.RcParams(looks | STYLE))


class StyledFigure(Figure):
    """Matplotlib reads its settings again whenever it draws, which may be long after a figure was made."""

    def draw(self, renderer: Any) -> None:
        with own_style():
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Any:
        with own_style():
            return super().get_tightbbox(*arguments, **options)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with own_style():
            super().savefig(*arguments, **options)


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @wraps(draw)
    def wrapped(*arguments: Arguments.args, **options: Arguments.kwargs) -> Figure:
        with own_style():
            figure = draw(*arguments, **options)
            add_fallback_fonts(figure)
            return figure

    return wrapped


def look(policy: str) -> dict[str, Any]:
    """A policy's colour and marker. Further plans take theirs from their label, so that it is the same everywhere."""
    if policy in KINDS:
        return {"color": KINDS[policy].colour, "marker": KINDS[policy].marker}
    number = int(found[0]) if (found := re.search(r"\d{1,9}", policy)) else zlib.crc32(policy.encode())
    return {"color": _OTHERS[number % len(_OTHERS)], "marker": _OTHER_MARKERS[number % len(_OTHER_MARKERS)]}


def new_figure(height: float, rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, list[Axes]]:
    figure = StyledFigure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=max(len(labels), 1) if len(labels) <= 6 else 4,
        columnspacing=1.2,
    )


def thousands(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _position: f"{_without_dust(value, axis):,.10g}"))


def _without_dust(tick: float, axis: Any) -> float:
    low, high = axis.get_view_interval()
    return 0.0 if abs(tick) < 1e-9 * abs(high - low) else tick


def short(name: object, most: int = 20) -> str:
    text = str(name)
    return text if len(text) <= most else text[: most - 1] + "…"


def name_ticks(axis: Any, names: Sequence[object], most: int = 20) -> None:
    """Names at 0, 1, …, turned or shrunk so that they do not touch."""
    labels = [short(name, most) for name in names]
    size = 10 if len(labels) <= 16 else 8.5 if len(labels) <= 40 else 6
    crowded = axis.axis_name == "x" and len(labels) * (max(map(len, labels)) + 2) > 70
    axis.set_ticks(range(len(labels)), labels, fontsize=size, rotation=90 if crowded else 0, parse_math=False)


def table_of_colours(
    figure: Figure,
    axes: Axes,
    cells: Any,
    rows: Sequence[object],
    columns: Sequence[object],
    label: str,
    shape: str = "{:,.1f}",
) -> None:
    """A masked array from 0 up, with its figures written in where they have room."""
    most, edges = cells.filled(0).max() or 1, (np.arange(len(each) + 1) - 0.5 for each in (columns, rows))
    mesh = axes.pcolormesh(*edges, cells, cmap="Purples", vmin=0, vmax=most, edgecolors="#DDDDDD", linewidth=0.4)
    for (row, column), value in np.ndenumerate(cells.filled(0)) if len(columns) <= 12 else ():
        if (text := shape.format(value)) != shape.format(0):
            colour = "white" if value > 0.55 * most else INK
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    axes.invert_yaxis()
    name_ticks(axes.xaxis, columns)
    name_ticks(axes.yaxis, rows)
    figure.colorbar(mesh, label=label)


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text.replace("_", " "), width)
