"""One module for each example of docs/library.md. Each defines:

- `HEADING`: that of the example's section.
- `def scene(sim)`, a generator. It sets the server up and yields, and is then sent the lines
  that the example printed in five minutes, for its assertions.
"""

from tests.plugins import modules_in

SCENES = {each.HEADING: each.scene for each in modules_in(__name__, __path__)}
