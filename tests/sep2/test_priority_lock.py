import asyncio

from custom_components.sep2_meter.sep2.priority_lock import Priority, Turns


async def test_a_turn_is_not_lost_with_a_waiter_that_is_cancelled():
    turns = Turns()
    await turns.take(Priority.NORMAL)
    for ticks in (0, 1):
        waiter = asyncio.create_task(turns.take(Priority.POWER))
        await asyncio.sleep(0)
        turns.give_back()
        for _ in range(ticks):
            await asyncio.sleep(0)
        waiter.cancel()
        await asyncio.wait([waiter])
        assert waiter.cancelled()
        await asyncio.wait_for(turns.take(Priority.NORMAL), 1)
