import asyncio

from custom_components.sep2_meter.sep2.priority_lock import Priority, PriorityLock


def test_the_numbers_of_the_first_release_keep_their_meaning():
    assert [Priority(number).name for number in range(3)] == ["POWER", "NORMAL", "BACKGROUND"]


async def test_news_goes_after_power_and_before_the_rest():
    lock, served = PriorityLock(), []

    async def wait(priority):
        await lock.acquire(priority)
        served.append(priority.name)
        lock.release()

    await lock.acquire(Priority.NORMAL)
    waiting = asyncio.gather(*map(wait, reversed(Priority)))
    await asyncio.sleep(0)
    lock.release()
    await waiting
    assert served == ["POWER", "NEWS", "NORMAL", "BACKGROUND"]
