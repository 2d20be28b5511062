from simulator.log_events import Logs
from simulator.utility import Utility

HEADING = "Log events"


def scene(sim):
    utility = Utility(sim)
    utility.list_sites()
    logs = Logs(sim, utility)
    logs.add(0x0C, "198 V")
    printed = yield
    assert printed == ["Condition(name='low_voltage', phase=1, cleared=False) 198 V"]
    assert len(logs.site.items) == 1
