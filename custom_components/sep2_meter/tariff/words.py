"""A tariff in words, as Markdown, for its owner to check before saving."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import groupby

from homeassistant.util import slugify

from ..text import plain
from .day_plan import Rate, day_plan
from .holidays import holiday_dates
from .model import DAY_SECONDS, HOLIDAY, MONTHS, WEEKDAYS, EnteredTariff
from .presets import Preset


@dataclass(frozen=True, slots=True)
class TariffWords:
    """`texts` is the `common` part of the translations, where these keys start with `tariff_`."""

    texts: Mapping[str, str]
    currency: str

    def say(self, key: str, /, **values: object) -> str:
        """One text, filled in."""
        return self.texts[f"tariff_{key}"].format(**values)

    def translated(self, preset: Preset) -> Preset:
        """A preset with its title and its periods' names in this language, where it has them."""

        def named(english: str) -> str:
            return self.texts.get(f"tariff_name_{slugify(english)}", english)

        periods = [{**each, "name": named(each["name"])} for each in preset.tariff["periods"]]
        names = {"periods": periods, "other_name": named(preset.tariff["other_name"])}
        return replace(preset, title=named(preset.title), tariff={**preset.tariff, **names})

    def describe(self, tariff: EnteredTariff, today: date) -> str:
        """A week of each season, today's first, and then all else that bears on the bill."""
        seasons = _grouped(MONTHS, lambda m: tuple(day_plan(tariff, m, d) for d in tariff.days))
        seasons.sort(key=lambda months: today.month not in months)
        weeks = [self._week(tariff, months) for months in seasons]
        rest = map(capitalised, (*self._holidays(tariff, today), *self._charges(tariff)))
        return "\n\n".join([*weeks, *rest])

    def dates(self, days: Iterable[date]) -> str:
        """A list of dates."""
        return ", ".join(
            self.say("date", day=day.day, month=self.say(f"month_{day.month}"), year=day.year)
            for day in days
        )

    def _week(self, tariff: EnteredTariff, months: Sequence[int]) -> str:
        lines = [f"**{capitalised(self._months(months))}**\n"]
        for days in _grouped(tariff.days, lambda day: day_plan(tariff, months[0], day)):
            lines.append(f"- {capitalised(self._days(days))}")
            plan = day_plan(tariff, months[0], days[0])
            lines += (f"  - {capitalised(self._rate(tariff, *part))}" for part in plan)
        return "\n".join(lines)

    def _rate(self, tariff: EnteredTariff, start: int, end: int, rate: Rate) -> str:
        values = {
            "hours": self._hours(start, end),
            "name": plain(rate.name),
            "price": self._money(tariff.with_percentage(rate.price)),
        }
        if rate.export_price is not None:
            return self.say("rate_export", **values, export_price=self._money(rate.export_price))
        return self.say("rate_net" if tariff.net_metering else "rate", **values)

    def _holidays(self, tariff: EnteredTariff, today: date) -> Iterator[str]:
        if tariff.holidays:
            days = (holiday_dates(tariff.holidays, year) for year in (today.year, today.year + 1))
            coming = (day for each in days for day in each if today <= day < today + timedelta(366))
            yield self.say("holidays", dates=self.dates(sorted(coming)))
        if tariff.holiday_calendar:
            yield self.say("calendar", name=plain(tariff.holiday_calendar))

    def _charges(self, tariff: EnteredTariff) -> Iterator[str]:
        for tier in sorted(tariff.tiers, key=lambda each: each.from_kwh):
            yield self.say(
                "tier",
                months=self._months(tier.months),
                kwh=_number(tier.from_kwh),
                price=self._money(tariff.with_percentage(tier.extra_price)),
            )
        for charge in tariff.demand_charges:
            yield self.say(
                "demand",
                months=self._months(charge.times.months),
                price=self._money(tariff.with_percentage(charge.price)),
                minutes=charge.minutes,
                days=self._days([day for day in tariff.days if day in charge.times.days]),
                hours=self._hours(charge.times.start, charge.times.end or DAY_SECONDS),
            )
        if tariff.monthly_charge:
            amount = tariff.with_percentage(tariff.monthly_charge)
            yield self.say("monthly_charge", price=f"{amount:.2f} {self.currency}")
        if tariff.percentage:
            yield self.say("percentage", percentage=_number(tariff.percentage))
        if not tariff.pays_export:
            yield self.say("no_export")
        if (day := tariff.billing_day) is None:
            yield self.say("billing_day_open")
        else:
            yield self.say("billing_day" if day <= 28 else "billing_day_late", day=day)

    def _months(self, months: Iterable[int]) -> str:
        if (chosen := {*months}) == {*MONTHS}:
            return self.say("all_year")
        # Start after a month that isn't chosen, so that a winter is one run across New Year.
        gap = max({*MONTHS} - chosen)
        return self._runs("month", (*MONTHS[gap:], *MONTHS[:gap]), chosen)

    def _days(self, days: Sequence[str]) -> str:
        parts = [self._runs("day", WEEKDAYS, {*days})]
        if HOLIDAY in days:
            parts.append(self.say(f"day_{HOLIDAY}"))
        return ", ".join(filter(None, parts))

    def _runs[T](self, kind: str, order: Sequence[T], chosen: set[T]) -> str:
        parts = []
        for is_chosen, run in groupby(order, chosen.__contains__):
            names = [self.say(f"{kind}_{each}") for each in run] if is_chosen else []
            parts += [self.say("span", first=names[0], last=names[-1])] if len(names) > 2 else names
        return ", ".join(parts)

    def _hours(self, start: int, end: int) -> str:
        if (start, end) == (0, DAY_SECONDS):
            return self.say("all_day")
        return self.say("span", first=_clock(start), last=_clock(end))

    def _money(self, amount: float) -> str:
        return f"{_number(amount)} {self.currency}"


def capitalised(text: str) -> str:
    """For the start of a line. Many languages write months and days in lower case elsewhere."""
    return text[:1].upper() + text[1:]


def _grouped[T](items: Iterable[T], key: Callable[[T], object]) -> list[list[T]]:
    groups: dict[object, list[T]] = {}
    for each in items:
        groups.setdefault(key(each), []).append(each)
    return list(groups.values())


def _clock(seconds: int) -> str:
    minutes = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    return f"{minutes}:{seconds % 60:02}" if seconds % 60 else minutes


def _number(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")
