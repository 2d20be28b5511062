from simulator.notifications import Notifier
from simulator.utility import Utility

HEADING = "Notifications"


def scene(sim):
    utility = Utility(sim)
    utility.list_sites()
    notifier = Notifier(sim, utility)
    printed = yield
    assert printed[-1] == "['/sig/edev', '/sig/edev/1/fsa']"
    assert notifier.resources == []
