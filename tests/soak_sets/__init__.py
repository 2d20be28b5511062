"""One module for each function set in the soak run of a utility's server. Each defines:

`async def soak(hass, utility, options)`, a generator. It adds its side of the server and its
options, and yields. It is sent the entry after the faults and a quiet hour, makes its assertions,
and yields. It is resumed after the entry has unloaded, for any last ones.
"""

from tests.plugins import modules_in

SETS = modules_in(__name__, __path__)
