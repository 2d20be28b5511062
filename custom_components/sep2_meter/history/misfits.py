"""The repair for a register that none of the meter's series of intervals fits."""

from collections.abc import Sequence

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..const import DOMAIN
from ..sep2.channels import IntervalSource
from ..text import plain


@callback
def async_report_misfits(
    hass: HomeAssistant, entry: ConfigEntry, key: str, misfits: Sequence[IntervalSource]
) -> None:
    """Show the repair, or with no series take it away."""
    kind = f"history_misfit_{key}"
    if not misfits:
        ir.async_delete_issue(hass, DOMAIN, f"{kind}_{entry.entry_id}")
        return
    names = (plain(each.description[:64] or "(no name)") for each in misfits)
    ir.async_create_issue(
        hass,
        DOMAIN,
        f"{kind}_{entry.entry_id}",
        is_fixable=False,
        severity=ir.IssueSeverity.WARNING,
        translation_key=kind,
        translation_placeholders={
            "title": entry.title,
            "series": "\n".join(f"- {name}" for name in names),
        },
    )
