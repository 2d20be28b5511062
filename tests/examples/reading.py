HEADING = "Example"


def scene(sim):
    printed = yield
    assert "power 2439 W" in printed
