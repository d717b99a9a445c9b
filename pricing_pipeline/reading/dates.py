"""What a column of dates means beyond its spelling: the origin of its counts, and the zone of its times."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import day_counts, time_zones
from pricing_pipeline.reading.layout import RawTable, place_of, text_sql
from pricing_pipeline.reading.spelling import Readings
from pricing_pipeline.study.sources import ReadOptions
from pricing_pipeline.warehouse.sql import Connection


@dataclass(frozen=True)
class DateReader:
    db: Connection
    raw: RawTable
    options: ReadOptions
    setting: str

    def with_counts(
        self, written: Mapping[int, Sequence[Readings[date]]], with_iso_dates: Collection[int]
    ) -> dict[int, list[Readings[date]]]:
        """Reads the numbers among the texts that are not spelt as dates, by their column's position."""
        read = {}
        counts = {
            at: day_counts.counts_among(each.text for each in own if not each.under)
            for at, own in written.items()
        }
        likely = {at: day_counts.likely_origin(own.values()) for at, own in counts.items()}
        for at, own in written.items():
            among_dates = at in with_iso_dates or any(each.under for each in own)
            days = self._counted(at, counts[at], likely, among_dates=among_dates) if counts[at] else {}
            read[at] = [
                Readings(each.text, dict.fromkeys(("day", "month"), days[each.text]))
                if each.text in days
                else each
                for each in own
            ]
        return read

    def _counted(
        self, at: int, counts: dict[str, float], likely: Mapping[int, str | None], *, among_dates: bool
    ) -> dict[str, date]:
        origin = self.options.date_origin
        if origin is None and self.raw.date_origin:
            if likely[at] == "excel":
                raise self._unknown_origin(at, counts)
            # Years, or yes and no, are no more dates in a SAS file than elsewhere.
            origin = self.raw.date_origin if max(map(abs, counts.values())) > 2200 else None
        elif origin is None:
            serials = {text: n for text, n in counts.items() if int(n) in day_counts.EXCEL_SERIALS}
            # Dates of birth are old enough to pass for another program's, so the other columns speak too.
            vouched = "excel" in likely.values() and bool(serials)
            if likely[at] == "other" and not vouched and not (among_dates and len(counts) < 3):
                raise self._unknown_origin(at, counts)
            origin, counts = "excel" if vouched else None, serials
        if origin is None:
            return {}
        start = origin if isinstance(origin, date) else day_counts.ORIGINS[origin]
        instants = {text: day_counts.instant(count, start) for text, count in counts.items()}
        if origin == "unix" and max(counts.values()) >= day_counts.SECONDS_FROM:
            instants = self._local(at, instants)
        return {text: each.date() for text, each in instants.items()}

    def _local(self, at: int, instants: dict[str, datetime]) -> dict[str, datetime]:
        minutes = {text: each.hour * 60 + each.minute for text, each in instants.items()}
        if self.options.time_zone and any(minutes.values()):
            zone = ZoneInfo(self.options.time_zone)
            return {text: each.replace(tzinfo=UTC).astimezone(zone) for text, each in instants.items()}
        if minute := time_zones.shifted_midnight(Counter(minutes.values()), zoned=True):
            raise self._unknown_zone(at, next(text for text in minutes if minutes[text] == minute), minute)
        return instants

    def in_zone(self, at: int, day: str) -> str:
        """The SQL of the local day, from that of the day as written, for a column with times of day."""
        text = text_sql(self.raw, at)
        minute, offset = time_zones.minute_sql(text), time_zones.offset_sql(text)
        times = self.db.execute(
            f"SELECT {minute}, {offset}, count(*), min({text}) FROM {self.raw.relation} "
            f"WHERE {day} IS NOT NULL GROUP BY 1, 2 ORDER BY 3 DESC, 4"
        ).fetchall()
        shifted = {
            own: time_zones.shifted_midnight(
                Counter({m: rows for m, ahead, rows, _ in times if ahead == own and m is not None}),
                zoned=own == 0,
            )
            for own in (0, None)
        }
        if self.options.time_zone is None:
            for time, ahead, _, example in times:
                if time and time == shifted.get(ahead):
                    raise self._unknown_zone(at, example, time)
            return day
        offset = f"coalesce({offset}, 0)" if shifted[None] else offset
        local = time_zones.local_time_sql(
            f"({day} + to_minutes({minute} - {offset}))", self.options.time_zone
        )
        return f"coalesce({local}::DATE, {day})"

    def _unknown_origin(self, at: int, counts: dict[str, float]) -> InputError:
        text = sorted(counts, key=counts.__getitem__)[len(counts) // 2]
        return InputError(
            f'{place_of(self.db, self.raw, at, text)}: "{text}" could be {day_counts.choices(counts[text])}. '
            f"Set {self.setting}.read.date_origin to the program that wrote it."
        )

    def _unknown_zone(self, at: int, text: str, minute: int) -> InputError:
        return InputError(
            f'{place_of(self.db, self.raw, at, text)}: "{text}" is at {minute // 60:02}:{minute % 60:02}, '
            "like most of its column. If that is midnight where the policies are, the days are one out. "
            f"Set {self.setting}.read.time_zone to that zone, such as Europe/Paris, or to UTC to keep them."
        )
