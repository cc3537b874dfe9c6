"""Draws charts as inline SVG."""

import io
import re
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup, escape
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter1d

from hicks.models.shared.charts import Chart, Heatmap, Plot, Series
from hicks.numerics.arrays import Matrix
from schemas.errors import clipped

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

GREY = "#565f6b"
MOST_POINTS = 1500
NARROW, WIDE = 4.0, 9.6
"""In inches. Text of 10 points in a narrow figure is 12 pixels high on a phone."""

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.edgecolor": GREY,
    "font.size": 10,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "hicks",
    "text.parse_math": False,
}

_lock = threading.Lock()  # Matplotlib's settings are global.


@dataclass(frozen=True)
class Picture:
    title: str
    svg: Markup
    wide: bool = False
    """Whether it needs a page's whole width. On a phone it then scrolls, and its text keeps its size."""


@contextmanager
def _drawing(width: float, height: float, layout: Any = "constrained") -> Iterator[Figure]:
    # The browser sets the text, so glyphs missing from Matplotlib's own font do not matter.
    with _lock, rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        yield Figure((width, height), layout=layout)


def _picture(title: str, figure: Figure) -> Picture:
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    svg = buffer.getvalue()
    svg = re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg[svg.index("<svg") + len("<svg") :], count=2)
    svg = re.sub(r' d="[^"<]*"', lambda path: re.sub(r"(\.\d)\d+|\s+(?=[A-Z])", r"\1", path[0]), svg)
    svg = re.sub(r'<g id="[^"]*">', "<g>", svg)
    return Picture(
        title, Markup(f'<svg role="img" aria-label="{escape(title)}"{svg}'), figure.get_figwidth() > 6
    )


def _label(text: str, most: int = 32) -> str:
    return clipped(" ".join("".join(c if c.isprintable() else " " for c in text).split()), most)


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(_label(text, 2 * width), width)


def draw(chart: Chart) -> Picture:
    return _heatmap(chart) if isinstance(chart, Heatmap) else _plot(chart)


def _plot(plot: Plot) -> Picture:
    with _drawing(WIDE if len(plot.ticks) > 14 else NARROW, 3.4) as figure:
        axes = figure.subplots()
        bars = [series for series in plot.series if series.style == "bars"]
        handles = []
        for number, series in enumerate(plot.series):
            place = next((i for i, each in enumerate(bars) if each is series), 0)
            handles.append(_series(axes, series, number, place, len(bars)))
        for mark in plot.marks:
            axes.axvline(mark, color=GREY, linestyle=":", linewidth=1)
        if plot.ticks:
            names = [_label(tick, 20) for tick in plot.ticks]
            step = 1 + len(names) // 70
            slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
            crowded = len(names) * max(map(len, names)) > 9 * figure.get_figwidth()
            axes.set_xticks(range(0, len(names), step), names[::step], **(slant if crowded else {}))
        axes.set(xlabel=_wrapped(plot.x_label, 44), ylabel=_wrapped(plot.y_label, 34))
        if len(handles) > 1:
            labels = [_label(series.label) for series in plot.series]
            columns = max(1, min(3, int(10 * figure.get_figwidth()) // (max(map(len, labels)) + 3)))
            figure.legend(handles, labels, loc="outside upper center", ncols=columns, columnspacing=1.0)
        return _picture(plot.title, figure)


def _series(axes: Axes, series: Series, number: int, place: int, bars: int) -> Any:
    kept = slice(None, None, 1 + len(series.x) // MOST_POINTS)
    x, y, colour = np.asarray(series.x, dtype=float)[kept], series.y[kept], COLOURS[number % len(COLOURS)]
    handle: Any
    if series.style == "bars":
        width = 0.85 * (np.diff(np.unique(x)).min() if len(np.unique(x)) > 1 else 1.0) / bars
        x = x + width * (place - (bars - 1) / 2)
        handle = axes.bar(
            x, y, width, color=colour, alpha=0.55, hatch="///" if place % 2 else None, linewidth=0
        )
    elif series.style == "points":
        size, marker = (4.5 if len(x) < 200 else 2.0), "os^Dv"[number % 5]
        [handle] = axes.plot(x, y, marker, color=colour, markersize=size, markeredgewidth=0, zorder=3)
    else:
        [handle] = axes.plot(x, y, ["-", "--", "-.", ":"][number % 4], color=colour, linewidth=1.6)
    if series.lower is not None and series.upper is not None:
        if series.style == "line":
            axes.fill_between(x, series.lower[kept], series.upper[kept], color=colour, alpha=0.2, linewidth=0)
        else:
            axes.vlines(x, series.lower[kept], series.upper[kept], color=colour, linewidth=1)
    return handle


def _heatmap(heatmap: Heatmap) -> Picture:
    size, names = len(heatmap.labels), [_label(label, 20) for label in heatmap.labels]
    with _drawing(*((WIDE, 8.0) if size > 14 else (NARROW, 3.6))) as figure:
        axes = figure.subplots()
        image = axes.imshow(heatmap.values, cmap="RdBu", vmin=-1, vmax=1, interpolation="nearest")
        step = 1 + size // 45
        axes.set_xticks(range(0, size, step), names[::step], rotation=45, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(0, size, step), names[::step])
        if size <= 6:
            for (i, j), value in np.ndenumerate(heatmap.values):
                axes.text(
                    j, i, f"{value:.2f}", ha="center", va="center", color="w" if abs(value) > 0.6 else "k"
                )
        figure.colorbar(image, ax=axes, shrink=0.8)
        return _picture(heatmap.title, figure)


def trace(title: str, chains: Matrix, with_trace: bool) -> Picture:
    """One parameter's chain x draw values: each chain's path, and beside it each chain's density."""
    low, high = np.quantile(chains, [0.0005, 0.9995])
    edges = np.linspace(low, high, 81)
    middles = 0.5 * (edges[1:] + edges[:-1])
    densities = [
        gaussian_filter1d(np.histogram(chain, edges)[0] * 1.0, 3.0, mode="constant") for chain in chains
    ]
    with _drawing(NARROW, 1.45, None) as figure:
        if not with_trace:
            axes = figure.add_axes((0.02, 0.18, 0.96, 0.78), yticks=[])
            axes.fill_between(middles, densities[0], alpha=0.55, linewidth=0)
            axes.spines["left"].set_visible(False)
            return _picture(title, figure)
        path = figure.add_axes((0.17, 0.17, 0.62, 0.74))
        side = figure.add_axes((0.81, 0.17, 0.18, 0.74), xticks=[], yticks=[])
        numbers = np.arange(chains.shape[1])[:: 1 + chains.shape[1] // 300]
        for chain, density in zip(chains[:7], densities, strict=False):
            path.plot(numbers, chain[numbers], linewidth=0.5, alpha=0.75)
            side.plot(density, middles, linewidth=1)
        path.xaxis.set_major_locator(MaxNLocator(4))
        path.yaxis.set_major_locator(MaxNLocator(3))
        side.set_ylim(path.get_ylim())
        side.spines["bottom"].set_visible(False)
        return _picture(title, figure)
