HEADING = "Staying connected"


def scene(sim):
    printed = yield
    assert set(printed) == {"{'power': Decimal('2439')}"}
