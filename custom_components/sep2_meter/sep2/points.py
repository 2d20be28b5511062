"""Decides which UsagePoint is the home's own supply, and names the others. No I/O."""

from collections.abc import Collection, Iterable, Mapping
from itertools import count

from . import codes
from .channels import Point, Service
from .resources import ReadingType, UsagePoint

_SERVICES = {
    0: Service.ELECTRICITY,
    1: Service.GAS,
    2: Service.WATER,
    5: Service.HEAT,
    6: Service.COOLING,
}
_MIRROR, _PREMISES, _VEHICLE, _DER, _DC, _SUBMETER = 1, 2, 4, 8, 32, 64  # RoleFlagsType
_HOME = Point("", Service.ELECTRICITY, "", "")


def name_points(
    points: Iterable[UsagePoint],
    known: Mapping[str, str],
    types: Mapping[UsagePoint, Collection[ReadingType]] | None = None,
) -> dict[UsagePoint, Point]:
    """Give each point a key. `known` has earlier keys by mRID, which those points keep.

    `types` has the types of the points whose readings have all been read.
    """
    types = types or {}

    def rank(point: UsagePoint) -> tuple[bool | str, ...]:
        idle = not _measures_supply(types[point]) if point in types else point.said_empty
        return (
            # A point that is switched off gives way to a new one, unless that measures nothing.
            idle and point.mrid not in known,
            point.off,
            point.mrid not in known,
            not _may_be_supply(point),
            bool(point.role_flags & (_VEHICLE | _DER | _DC)),
            point.role_flags & (_MIRROR | _PREMISES) == _MIRROR,
            bool(point.role_flags & _MIRROR),
            not point.role_flags & _PREMISES,
            point.mrid,
        )

    ordered = sorted(points, key=rank)
    reserved = {known[each.mrid] for each in ordered if each.mrid in known}
    named: dict[UsagePoint, Point] = {}
    for each in ordered:
        earlier = known.get(each.mrid)
        service = _service(each, types.get(each, ()), earlier)
        taken = {point.key for point in named.values()}
        wishes = [earlier] if earlier and earlier.startswith(service) else []
        if service is Service.ELECTRICITY and _may_be_supply(each):
            wishes.append("")
        free = next(key for n in count(1) if (key := f"{service}_{n}") not in taken | reserved)
        key = next((key for key in wishes if key not in taken), free)
        named[each] = Point(key, service, each.mrid, each.description[:64])
    return named


def _may_be_supply(point: UsagePoint) -> bool:
    """A home's point of delivery may say that it has panels or a car behind it."""
    if point.role_flags & _SUBMETER:
        return False
    return bool(point.role_flags & _PREMISES) or not point.role_flags & (_VEHICLE | _DER | _DC)


def _measures_supply(types: Iterable[ReadingType]) -> bool:
    channels = (codes.meaning(_HOME, each) for each in types)
    return any(each and each.quantity in codes.SUPPLIED for each in channels)


def _service(point: UsagePoint, types: Iterable[ReadingType], earlier: str | None) -> Service:
    """Electricity is also what a missing serviceCategoryKind reads as, so commodities count."""
    stated = _SERVICES.get(point.service_category_kind, Service.OTHER)
    if stated is not Service.ELECTRICITY:
        return stated
    measured = set(map(codes.service_of, types))
    before = next((each for each in Service if (earlier or "").startswith(each)), stated)
    if earlier is not None and (before is stated or stated not in measured):
        return before
    return (measured.pop() or stated) if len(measured) == 1 else stated
