"""Works out the present billing period from the recorded energy."""

from collections.abc import Sequence
from datetime import datetime

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from .bill import PROJECTION_BASIS, bill_so_far, projected_bill
from .billing import BillingPeriod
from .costs import Usage, within
from .recorded import RecordedUsage
from .schedule import TariffSchedule


async def async_billing_period(
    hass: HomeAssistant, schedule: TariffSchedule, recorded: RecordedUsage
) -> BillingPeriod:
    """As it stands now."""
    now = dt_util.utcnow()
    start = min(schedule.billing_period(now)[0], now - PROJECTION_BASIS)
    usage = await recorded.async_read(start, in_quarters=schedule.needs_quarters(now))
    return await hass.async_add_executor_job(_billing_period, schedule, usage, now)


def _billing_period(
    schedule: TariffSchedule, usage: Sequence[Usage], now: datetime
) -> BillingPeriod:
    start, end = schedule.billing_period(now)
    outages = within((each for each in usage if each.hours > 1), start, now)
    return BillingPeriod(
        start=start,
        end=end,
        so_far=bill_so_far(schedule, usage, now),
        projected=projected_bill(schedule, usage, now),
        estimated_hours=sum(each.hours for each in outages),
    )
