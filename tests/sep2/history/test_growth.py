import cProfile

from benchmark.history import read


async def calls(sets):
    with cProfile.Profile() as profile:
        assert await read(sets) == sets * 12
    return sum(each.callcount for each in profile.getstats())


async def test_the_work_for_a_set_does_not_grow_with_their_number():
    assert await calls(150) / 150 < 1.05 * await calls(25) / 25
