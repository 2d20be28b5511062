import asyncio
from contextlib import suppress

from simulator.notifications import Notifier
from tests.helpers import repairs


async def soak(hass, utility, options):
    notifier = Notifier(utility.sim, utility)
    options |= {"notifications": True, "notification_port": 0}

    async def keep_notifying():
        while True:
            await asyncio.sleep(170)
            for resource in notifier.resources[:1]:
                # Every third one ends its subscription.
                await notifier.notify(resource, status=int(len(notifier.deliveries) % 3 == 0))

    notifying = asyncio.create_task(keep_notifying())
    entry = yield
    notifying.cancel()
    with suppress(asyncio.CancelledError):
        await notifying
    await asyncio.sleep(70)
    directory = entry.runtime_data.function_sets.parts["notifications"].directory
    assert sorted(notifier.resources) == sorted(each.href for each in directory.subscribable)
    assert len(notifier.deliveries) > 20
    assert {each.status for each in notifier.deliveries} == {204}
    assert not [key for key in repairs(hass) if key.startswith("notifications")]
    yield
    assert notifier.resources == []
