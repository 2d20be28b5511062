import asyncio

from custom_components.sep2_meter.sep2.priority_lock import Priority, PriorityLock


async def test_a_turn_is_not_lost_with_a_waiter_that_is_cancelled():
    lock = PriorityLock()
    await lock.acquire(Priority.NORMAL)
    for ticks in (0, 1):
        waiter = asyncio.create_task(lock.acquire(Priority.POWER))
        await asyncio.sleep(0)
        lock.release()
        for _ in range(ticks):
            await asyncio.sleep(0)
        waiter.cancel()
        await asyncio.wait([waiter])
        assert waiter.cancelled()
        await asyncio.wait_for(lock.acquire(Priority.NORMAL), 1)
