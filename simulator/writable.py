"""Resources that a client can write: a list that takes POSTs, and a document that takes PUTs."""

from collections.abc import Callable
from itertools import count
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from .messages import Request, Response, document, element, fields, page
from .simulator import Simulator

INVALID_FORMAT, INVALID_VALUES, RESOURCE_LIMIT, NOT_SUPPORTED, TOO_FREQUENT = range(5)

type Judge = Callable[[Request, Element], Response | None]
"""Sees a document before it is kept, and may change it. A response turns it down."""


def error(reason: int, *, status: int = 400, retry: int | None = None) -> Response:
    """Turn a request down with an Error."""
    xml = element("Error", fields(maxRetryDuration=retry, reasonCode=reason))
    return Response(status, document(xml).body)


def received(request: Request, name: str) -> Element | Response:
    """Return a request's document, or the response to one that is not the named element."""
    if not request.headers.get("content-type", "").startswith("application/sep+xml"):
        return Response(415)
    try:
        root = ElementTree.fromstring(request.body)
    except ElementTree.ParseError:
        return error(INVALID_FORMAT)
    return root if root.tag.rpartition("}")[2] == name else error(INVALID_FORMAT)


def written(node: Element, **attributes: object) -> str:
    """Write an element that was received. An extension keeps its namespace."""
    namespace, _, name = node.tag.lstrip("{").rpartition("}")
    if "csipaus" in namespace:
        name, attributes = f"csipaus:{name}", {"xmlns:csipaus": namespace, **attributes}
    own = {key: value for key, value in node.attrib.items() if key != "schemaVer"}
    return element(name, escape(node.text or ""), *map(written, node), **own | attributes)


class WritableDocument:
    """One resource. It is not found until a client has PUT it."""

    def __init__(self, sim: Simulator, path: str, name: str) -> None:
        self.path, self.name = path, name
        self.current: Element | None = None
        self.judge: Judge = lambda *_: None
        sim.route(path, self._get)
        sim.route(path, self._put, method="PUT")
        sim.route(path, self._delete, method="DELETE")

    def _get(self, _: Request) -> Response | str:
        return Response(404) if self.current is None else written(self.current, href=self.path)

    def _put(self, request: Request) -> Response:
        root = received(request, self.name)
        if isinstance(root, Response):
            return root
        if refusal := self.judge(request, root):
            return refusal
        before, self.current = self.current, root
        return Response(201, headers={"Location": self.path}) if before is None else Response(204)

    def _delete(self, _: Request) -> Response:
        before, self.current = self.current, None
        return Response(404 if before is None else 204)


class WritableList:
    """A list of the element `name`, such as Subscription. Its items are numbered below it."""

    def __init__(self, sim: Simulator, path: str, name: str, *, key: str | None = None) -> None:
        """An item that is posted with another's text in the child `key` takes that one's place."""
        self.path, self.name, self.key = path, name, key
        self.items: dict[str, Element] = {}
        """By href, the oldest first."""
        self.attributes: dict[str, object] = {}
        """The list's own, such as pollRate."""
        self.judge: Judge = lambda *_: None
        self._numbers = count(1)
        sim.route(path, self._list)
        sim.route(path, self._post, method="POST")
        sim.route(f"{path}/*", self._get)
        sim.route(f"{path}/*", self._put, method="PUT")
        sim.route(f"{path}/*", self._delete, method="DELETE")

    def add(self, item: Element) -> str:
        """Keep an item, and return its href."""
        href = f"{self.path}/{next(self._numbers)}"
        self.items[href] = item
        return href

    def _write(self, href: str) -> str:
        return written(self.items[href], href=href)

    def _list(self, request: Request) -> str:
        return page(request, f"{self.name}List", list(self.items), self._write, **self.attributes)

    def _get(self, request: Request) -> Response | str:
        return self._write(request.path) if request.path in self.items else Response(404)

    def _accepted(self, request: Request) -> Element | Response:
        root = received(request, self.name)
        return root if isinstance(root, Response) else self.judge(request, root) or root

    def _post(self, request: Request) -> Response:
        root = self._accepted(request)
        if isinstance(root, Response):
            return root
        key = f"{{*}}{self.key}"
        for href, item in self.items.items():
            if self.key and item.findtext(key) == root.findtext(key):
                self.items[href] = root
                return Response(204, headers={"Location": href})
        return Response(201, headers={"Location": self.add(root)})

    def _put(self, request: Request) -> Response:
        root = self._accepted(request) if request.path in self.items else Response(404)
        if isinstance(root, Response):
            return root
        self.items[request.path] = root
        return Response(204)

    def _delete(self, request: Request) -> Response:
        return Response(404 if self.items.pop(request.path, None) is None else 204)
