"""The stored form of one sensor's history."""

from collections.abc import Mapping
from typing import Any

from ..sep2.history import Hour
from .hour_status import HourStatus
from .rows import from_spans, to_spans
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
        "doubted": to_spans(status.doubted),
        "recheck": to_spans(status.recheck),
        "requested": to_spans(status.requested),
        "asked": to_spans(status.asked),
        "seams": to_spans(status.seams),
        "unpriced": to_spans(status.unpriced),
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
        doubted=from_spans(data["doubted"]),
        recheck=from_spans(data["recheck"]),
        requested=from_spans(data["requested"]),
        asked=from_spans(data["asked"]),
        seams=from_spans(data["seams"]),
        unpriced=from_spans(data["unpriced"]),
    )
    series = data.get("series", {"used": None, "fits": {}})
    return status, Chosen(series["used"], {k: Fit(fit) for k, fit in series["fits"].items()})
