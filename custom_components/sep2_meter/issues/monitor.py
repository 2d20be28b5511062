"""Keeps an entry's repairs true: each comes and goes with its condition."""

from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import NamedTuple

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.event import async_track_time_interval

from ..const import DOMAIN
from ..text import plain

type Found = dict[str, dict[str, str]]
"""The placeholders of each repair that is called for, by translation key."""
type Subscribe = Callable[[CALLBACK_TYPE], CALLBACK_TYPE]


class IssueKind(NamedTuple):
    """How a repair is shown."""

    severity: ir.IssueSeverity
    fixable: bool = False
    outlasts_unload: bool = False
    """Deleting a repair forgets that the user chose to ignore it."""


WARNING, ERROR = IssueKind(ir.IssueSeverity.WARNING), IssueKind(ir.IssueSeverity.ERROR)
FIXABLE_WARNING, FIXABLE_ERROR = WARNING._replace(fixable=True), ERROR._replace(fixable=True)


@callback
def async_monitor(
    hass: HomeAssistant,
    entry: ConfigEntry,
    kinds: Mapping[str, IssueKind],
    check: Callable[[], Found | None],
    *sources: Subscribe,
) -> None:
    """Check now, each minute, and on news from a source. A check that can't tell gives None."""

    @callback
    def update(_: object = None) -> None:
        if (found := check()) is None:
            return
        for key, kind in kinds.items():
            if key in found:
                _async_show(hass, entry, key, kind, found[key])
            elif async_is_shown(hass, entry, key):
                async_withdraw(hass, entry, key)

    @callback
    def unload() -> None:
        for key, kind in kinds.items():
            if not kind.outlasts_unload:
                async_withdraw(hass, entry, key)

    entry.async_on_unload(unload)
    entry.async_on_unload(
        async_track_time_interval(hass, update, timedelta(minutes=1), cancel_on_shutdown=True)
    )
    for subscribe in sources:
        entry.async_on_unload(subscribe(update))
    update()


@callback
def async_is_shown(hass: HomeAssistant, entry: ConfigEntry, key: str) -> bool:
    """Whether one of an entry's repairs is open."""
    issue = ir.async_get(hass).async_get_issue(DOMAIN, f"{key}_{entry.entry_id}")
    return issue is not None and issue.active


@callback
def async_withdraw(hass: HomeAssistant, entry: ConfigEntry, key: str) -> None:
    """Remove a repair, also from the list of those that the user has ignored."""
    ir.async_delete_issue(hass, DOMAIN, f"{key}_{entry.entry_id}")


@callback
def _async_show(
    hass: HomeAssistant, entry: ConfigEntry, key: str, kind: IssueKind, details: dict[str, str]
) -> None:
    ir.async_create_issue(
        hass,
        DOMAIN,
        f"{key}_{entry.entry_id}",
        data={"entry_id": entry.entry_id, "meter_lfdi": details.get("meter_lfdi")},
        is_fixable=kind.fixable,
        severity=kind.severity,
        translation_key=key,
        translation_placeholders={"title": entry.title, "name": plain(entry.title)} | details,
    )
