"""A site's DER on a server, with the four documents that a client writes (10.10.4.4)."""

from .messages import Request, element, page
from .mirror import Server
from .simulator import Simulator
from .writable import WritableDocument

_PATHS = {
    "DERAvailability": "dera",
    "DERCapability": "dercap",
    "DERSettings": "derg",
    "DERStatus": "ders",
}


class DerInformation:
    """Offers a DERList below the client's EndDevice."""

    def __init__(self, sim: Simulator, server: Server) -> None:
        self.path = f"{server.SITE}/der"
        self.poll_rate: int | None = 60
        self.count = 1
        """How many DERs it lists."""
        self._sim = sim
        self.move(f"{self.path}/1")
        sim.add_link("DERListLink", self.path, 1, to="EndDevice")
        sim.route(self.path, self._list)

    def move(self, href: str) -> None:
        """Begin anew somewhere else. Delete a document afterwards to have no link to it."""
        self._href = href
        self.documents = {
            name: WritableDocument(self._sim, f"{href}/{path}", name)
            for name, path in _PATHS.items()
        }

    def values(self, name: str) -> dict[str, float | str]:
        """What a document says: amounts with their multiplier applied, and the rest as text."""
        found: dict[str, float | str] = {}
        root = self.documents[name].current
        for each in () if root is None else root:
            value = each.findtext("{*}value") or each.findtext("{*}displacement") or each.text or ""
            power = each.findtext("{*}multiplier")
            key = each.tag.partition("}")[2]
            found[key] = value if power is None else round(int(value) * 10 ** int(power), 6)
        return found

    def _list(self, request: Request) -> str:
        links = [element(f"{name}Link", href=each.path) for name, each in self.documents.items()]
        ders = [element("DER", *links, href=self._href + "x" * n) for n in range(self.count)]
        return page(request, "DERList", ders, pollRate=self.poll_rate)
