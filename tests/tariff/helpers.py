"""What the tariff's tests share, and what others need to give a meter a tariff."""

import asyncio
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from homeassistant.config_entries import ConfigSubentry

from custom_components.sep2_meter.const import DOMAIN
from custom_components.sep2_meter.tariff.costs import Usage
from custom_components.sep2_meter.tariff.schedule import TariffSchedule
from custom_components.sep2_meter.tariff.stored import read_tariff
from custom_components.sep2_meter.tariff.versions import TariffVersions

DENVER = ZoneInfo("America/Denver")
WORKDAYS = ["mon", "tue", "wed", "thu", "fri"]
PEAK = {"name": "Peak", "start": "17:00", "end": "21:00", "days": WORKDAYS, "price": 0.3}
_PLAIN = {"price": 0.1, "other_name": "Off-peak"}


def at(text, zone=DENVER):
    """A local time, in UTC. One that occurs twice needs its offset."""
    when = datetime.fromisoformat(text)
    return when.replace(tzinfo=when.tzinfo or zone).astimezone(UTC)


def tariff(**fields):
    return read_tariff(_PLAIN | fields)


def schedule(zone=DENVER, **fields):
    return TariffSchedule(TariffVersions(tariff(**fields)), zone)


def steady(start, end, kw=1, exported_kw=0, minutes=60):
    step = timedelta(minutes=minutes)
    starts = (at(start) + number * step for number in range((at(end) - at(start)) // step))
    return [Usage(t, t + step, kw * minutes / 60, exported_kw * minutes / 60) for t in starts]


async def add_tariff(hass, entry, **fields):
    """Add a subentry as the dialog leaves it."""
    data = {"versions": [{"since": None, **_PLAIN, **fields}]}
    subentry = ConfigSubentry(data=data, subentry_type="tariff", title="Tariff", unique_id="tariff")
    hass.config_entries.async_add_subentry(entry, subentry)
    await asyncio.sleep(1)
    return subentry


async def ask(hass, action, **data):
    return await hass.services.async_call(DOMAIN, action, data, blocking=True, return_response=True)
