import asyncio

from simulator.log_events import Logs
from tests.function_sets.test_log_events import watch


async def soak(hass, utility, options):
    logs, fired, written = Logs(utility.sim, utility), watch(hass), []
    logs.add(0, "from before")

    async def write():
        while True:
            await asyncio.sleep(300)
            written.append(str(len(written)))
            logs.add(4, written[-1])

    writing = asyncio.create_task(write())
    yield
    writing.cancel()
    await asyncio.sleep(70)
    assert written
    assert [each["details"] for each in fired] == written
    yield
