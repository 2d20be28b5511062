"""One module for each function set that the procedures ask for. It may define:

- `serve(run)`: adds its side of the server, before the procedure's first action.
- `async prepare(run, hass, entry)`: returns the options that switch it on.
- `async set_up(run, hass, entry)`: what a user does once the entry runs.
- `changed(run)`: hears that actions have changed the server.
- A function named after an action or a check. It is called after the common one, if there is one.
"""

from tests.plugins import modules_in

SETS = modules_in(__name__, __path__)
