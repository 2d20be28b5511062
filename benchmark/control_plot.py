"""The manual's plot of the cloudy days."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .control_trials import Day

_PATH = Path(__file__).parents[1] / "docs" / "images" / "control.png"
_HOURS_SHOWN = (10.5, 13.5)


def draw(days: Mapping[str, Day]) -> None:
    """Draw the middle of each day, under its title."""
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    for number, (title, day) in enumerate(days.items(), 1):
        axes = figure.add_subplot(len(days), 1, number)
        axes.set_title(title, loc="left")
        _day(axes, day)
    figure.savefig(_PATH, dpi=100)


def _day(axes: Axes, day: Day) -> None:
    hours = [(day.start + at) % 86400 / 3600 for at in range(len(day.car))]
    sun = [max(watts, 0) / 1000 for watts in day.surplus]
    axes.fill_between(hours, sun, color="#f6d57a", linewidth=0, label="Solar surplus")
    axes.plot(hours, [watts / 1000 for watts in day.car], color="#0072b2", linewidth=1, label="Car")
    axes.xaxis.set_major_formatter(lambda hour, _: f"{int(hour)}:{round(hour % 1 * 60):02}")
    axes.set(ylabel="kW", ylim=(0, 9.5), xlim=_HOURS_SHOWN)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper right", ncols=2, frameon=False)
