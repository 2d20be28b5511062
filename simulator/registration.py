"""A utility's side of registering a site: its EndDevice, its PIN and its connection point."""

from xml.etree.ElementTree import Element

from .certificates import sfdi_of
from .csipaus import CsipAusServer
from .messages import Request, Response, element, fields
from .simulator import Simulator
from .utility import Utility
from .writable import INVALID_VALUES, WritableDocument, error, received


class Registrar:
    """Makes a site for a client that posts its own EndDevice."""

    def __init__(self, sim: Simulator, server: Utility | CsipAusServer) -> None:
        self.pin = 111115
        self.posted: list[Element] = []
        """The EndDevices that were taken."""
        self.approves = True
        """Whether a posted site is listed at once."""
        self.known_points: set[str] | None = None
        """Any other id is turned down."""
        self.point = WritableDocument(sim, f"{server.SITE}/cp", "ConnectionPoint")
        self.point.judge = self._judge_point
        self._server = server
        sim.route(server.DEVICES, self._post, method="POST")
        sim.route(f"{server.SITE}/rg", self._registration)
        sim.add_link("RegistrationLink", f"{server.SITE}/rg", to="EndDevice")
        if isinstance(server, CsipAusServer):
            sim.add_link("csipaus:ConnectionPointLink", self.point.path, to="EndDevice")

    @property
    def point_id(self) -> str | None:
        """The site's connection point, once the client has named it."""
        point = self.point.current
        return None if point is None else point.findtext("{*}connectionPointId")

    def _post(self, request: Request) -> Response:
        root = received(request, "EndDevice")
        if isinstance(root, Response):
            return root
        is_own = root.findtext("{*}lFDI", request.lfdi).upper() == request.lfdi
        if not is_own or root.findtext("{*}sFDI", "").zfill(12) != sfdi_of(request.lfdi):
            return Response(403)
        if self._server.sites == "own":
            return Response(409)
        self.posted.append(root)
        if self.approves:
            self._server.sites = "own"
        return Response(201, headers={"Location": self._server.SITE})

    def _registration(self, request: Request) -> str:
        content = fields(dateTimeRegistered=1_600_000_000, pIN=self.pin)
        return element("Registration", content, href=request.path)

    def _judge_point(self, _: Request, root: Element) -> Response | None:
        known = self.known_points
        if known is None or root.findtext("{*}connectionPointId") in known:
            return None
        return error(INVALID_VALUES, status=422)
