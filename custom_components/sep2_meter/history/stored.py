"""The stored form of one sensor's history. Sets of hours are lists of [first, stop]."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..sep2.history import Hour
from .hour_status import HourStatus
from .rows import runs
from .series_choice import Chosen
from .series_fit import Fit


def dump(status: HourStatus, chosen: Chosen) -> dict[str, Any]:
    """Give the stored form."""
    return {
        "began": status.began,
        "closed": status.closed,
        "mark": status.checkpoint and list(status.checkpoint),
        "peak": status.peak,
        "statistic": status.statistic,
        "hours": [[n, each.energy, each.missing, each.peak] for n, each in status.hours.items()],
        "doubted": _spans(status.doubted),
        "recheck": _spans(status.recheck),
        "requested": _spans(status.requested),
        "asked": _spans(status.asked),
        "seams": _spans(status.seams),
        "unpriced": _spans(status.unpriced),
        "series": {"used": chosen.used, "fits": {k: fit.value for k, fit in chosen.fits.items()}},
    }


def load(data: Mapping[str, Any]) -> tuple[HourStatus, Chosen]:
    """Read the stored form. Release 0.1.0 wrote no `statistic` or `series`."""
    status = HourStatus(
        began=data["began"],
        closed=data["closed"],
        checkpoint=data["mark"] and tuple(data["mark"]),
        peak=data["peak"],
        statistic=data.get("statistic"),
        hours={n: Hour(energy, missing, peak) for n, energy, missing, peak in data["hours"]},
        doubted=_numbers(data["doubted"]),
        recheck=_numbers(data["recheck"]),
        requested=_numbers(data["requested"]),
        asked=_numbers(data["asked"]),
        seams=_numbers(data["seams"]),
        unpriced=_numbers(data["unpriced"]),
    )
    series = data.get("series", {"used": None, "fits": {}})
    return status, Chosen(series["used"], {k: Fit(fit) for k, fit in series["fits"].items()})


def _spans(numbers: Iterable[int]) -> list[list[int]]:
    return [[run.start, run.stop] for run in runs(numbers)]


def _numbers(spans: Iterable[list[int]]) -> set[int]:
    return {number for span in spans for number in range(*span)}
