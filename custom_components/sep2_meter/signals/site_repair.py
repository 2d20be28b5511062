"""The repair for a certificate that a utility's server accepts, but has no site for."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..const import CONF_IDENTITY, DOMAIN
from ..sep2.signals import Registration
from ..text import plain


@callback
def async_show_site_repair(
    hass: HomeAssistant, entry: ConfigEntry, problem: Registration | None
) -> None:
    """Raise the repair for a problem, and remove any other."""
    for kind in (Registration.NO_SITE, Registration.AGGREGATOR):
        issue_id = f"{kind}_{entry.entry_id}"
        if kind is not problem:
            ir.async_delete_issue(hass, DOMAIN, issue_id)
            continue
        ir.async_create_issue(
            hass,
            DOMAIN,
            issue_id,
            is_fixable=False,
            severity=ir.IssueSeverity.WARNING,
            translation_key=kind.value,
            translation_placeholders={
                "title": entry.title,
                "name": plain(entry.title),
                "lfdi": entry.data[CONF_IDENTITY],
            },
        )
