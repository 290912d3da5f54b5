"""Plots as small panels, so that they stay legible when they are stacked on a phone."""

import base64
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ...estimation.results.records import Event
from .markup import Html, join, tag

BLUE, ORANGE, GREEN, RED, GREY, INK = (
    "#1f63b5", "#d9730d", "#178a6b", "#c0304a", "#8a94a0", "#1c2430",
)  # fmt: skip
AXES = tuple(zip("xyz", (BLUE, ORANGE, GREEN), strict=True))
_MOST_EVENTS = 50
_DIGIT = 0.019  # its width, over the figure's
STYLE: Any = {
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "#e8ebef",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "svg.hashsalt": "report",
}


class Panels:
    """Collects panels, and gives them as a grid of figures."""

    def __init__(self, events: Sequence[Event] = ()) -> None:
        self._events = events[:_MOST_EVENTS]
        self._figures: list[Html] = []

    @contextmanager
    def add(self, title: str, unit: str, timed: bool = True) -> Iterator[Any]:
        """Yield axes. If they are against time, the events in their span are marked afterwards."""
        with matplotlib.rc_context():
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(STYLE)
            figure = Figure(figsize=(4.0, 2.5))
            axes = figure.add_axes((0.15, 0.17, 0.81, 0.68), xlabel="time (s)")
            yield axes
            if axes.get_yscale() == "log":
                low, high = np.log10(axes.get_ylim())
                axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
                axes.minorticks_off()
            else:
                _make_room_for_ticks(axes)
            low, high = axes.get_xlim()
            for event in self._events if timed else ():
                if low <= event.t <= high:
                    axes.axvline(event.t, color=RED, linewidth=0.9, linestyle=":", label="event")
            handles, labels = axes.get_legend_handles_labels()
            if named := dict(zip(labels, handles, strict=True)):
                figure.legend(named.values(), named, ncols=5, loc="upper right", borderaxespad=0)
            picture = io.BytesIO()
            figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
        image = tag("img", src=source, alt=f"Plot: {title}")
        caption = tag("figcaption", title, " ", tag("span", unit, class_="unit"))
        self._figures.append(tag("figure", caption, image))

    def grid(self) -> Html:
        """The panels so far."""
        return tag("div", *self._figures, class_="plots") if self._figures else join()


def _make_room_for_ticks(axes: Any) -> None:
    """A close-up has long labels, which would lose their sign at the figure's edge."""
    labels = axes.yaxis.get_major_formatter().format_ticks(axes.get_yticks())
    box = axes.get_position()
    box.x0 = max(box.x0, _DIGIT * (max(map(len, labels), default=0) + 2))
    axes.set_position(box)
