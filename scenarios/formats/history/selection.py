"""What the user asked for: which rows and columns to read, and how."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from scenarios.formats.history.words import CAPACITY, FORECAST
from scenarios.tables.times import Hints, Remedies

EITHER = ""  # the key of a value for whichever side does not state its own
_REMEDIES = Remedies(
    timezone="set --timezone",
    day_order="Pass --day-first or --month-first",
    mark="Pass --times-mark end if hour 1 starts at midnight, or --times-mark start if hour 0 does",
    column="Pass --time with",
)


@dataclass(frozen=True)
class Selection:
    """Whatever is left empty is found from the files."""

    forecast: Sequence[str] = ()
    measured: Sequence[str] = ()
    column: Sequence[str] = ()
    time: Sequence[str] = ()
    group: Sequence[str] = ()
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    capacity: float | str | Mapping[str, float] | None = None
    # These three are keyed by EITHER, or by the role whose headers they overrule.
    unit: Mapping[str, str] = field(default_factory=dict)
    timezone: Mapping[str, str] = field(default_factory=dict)
    times_mark: Mapping[str, str] = field(default_factory=dict)
    day_first: bool | None = None
    sheet: Sequence[str] = ()
    missing: Sequence[str] = ()
    series: Sequence[str] = ()  # that farms are to take, and so are read even if they are not of wind
    issued: str | None = None
    gate_closure: timedelta = timedelta(hours=12)  # after the midnight that starts the day before delivery

    def wanted(self, role: str) -> Sequence[str]:
        if role == CAPACITY:
            return [self.capacity] if isinstance(self.capacity, str) else []
        return self.forecast if role == FORECAST else self.measured

    def hints(self, role: str) -> Hints:
        return Hints(
            timezone=self.timezone.get(role, self.timezone.get(EITHER)),
            day_first=self.day_first,
            mark=self.times_mark.get(role, self.times_mark.get(EITHER)),
            overrule_zone=role in self.timezone,
            overrule_mark=role in self.times_mark,
            remedies=_REMEDIES,
        )
