"""Utility events, and the book of those that stand."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, model_validator

from hemsd.core import limits
from hemsd.core.errors import InputError
from hemsd.core.grid import TimeGrid
from hemsd.core.series import EMPTY, Floats, Series
from hemsd.core.settings import Instant, Name, NonNegative, Number, PositiveDuration, Settings
from hemsd.core.times import DAY

LimitKind = Literal["import_limit", "export_limit", "device_limit"]
Answer = Literal["pending", "accepted", "declined", "opted_out"]
_NEEDS = {
    "incentive": ("start", "end", "rate_per_kwh"),
    "reduction_call": ("start", "end", "rate_per_kwh", "reduction_kwh"),
    "agreement": ("start", "end", "rate_per_kwh", "payment", "course_kw"),
    "import_limit": ("limit_kw",),
    "export_limit": ("limit_kw",),
    "device_limit": ("limit_kw",),
}


class Event(Settings):
    """A message on `hemsd/dr/event`."""

    id: Annotated[Name, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
    """A later message with the same id replaces this one."""
    kind: Literal[
        "incentive",
        "reduction_call",
        "agreement",
        "import_limit",
        "export_limit",
        "device_limit",
        "notice",
        "cancel",
    ]
    """A device_limit caps the controllable devices' grid draw (section 14a). A notice is only shown."""
    start: Instant | None = None
    """A limit without a start holds at once."""
    end: Instant | None = None
    """A limit without an end lasts until it is cancelled."""
    revision: int | None = None
    """A message with a lower revision than the one that stands is ignored."""
    priority: int | None = None
    """Of overlapping limits the lowest number holds, and those without one come last."""
    limit_kw: NonNegative | None = None
    """For limits."""
    rate_per_kwh: NonNegative | None = None
    """Paid for each kWh under the baseline. An agreement loses it for each kWh above its course."""
    baseline_kw: Number | None = None
    """Left out, it is the plan in force when the event first arrived."""
    penalty: bool = False
    """Charge the same rate for each kWh above the baseline."""
    reduction_kwh: NonNegative | None = None
    """A reduction_call pays for this much, and only if all of it is delivered."""
    payment: NonNegative | None = None
    """What an agreement pays if the meter keeps to its course. It never charges anything."""
    course_kw: Annotated[tuple[Number, ...], Field(min_length=1, max_length=limits.SLOTS)] | None = None
    """An agreement's highest mean power at the meter, one for each `step`, up to `end`."""
    step: PositiveDuration | None = None
    """The length of the course's steps. Left out, they divide the span evenly."""
    message: Annotated[str, Field(max_length=1000)] = ""
    """Text for the household."""

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, fields: Any) -> Any:
        if isinstance(fields, dict):
            return {key: value for key, value in fields.items() if value is not None}
        return fields

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in _NEEDS.get(self.kind, ()):
            if getattr(self, key) is None:
                raise InputError(f"{key}: is missing; an event of kind {self.kind} needs it")
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise InputError("end: is not after start; correct one of them")
        return self

    @property
    def span(self) -> tuple[float, float]:
        return (-math.inf if self.start is None else self.start, math.inf if self.end is None else self.end)

    @property
    def is_offer(self) -> bool:
        """An offer may be declined; a limit may not."""
        return self.kind in ("incentive", "reduction_call", "agreement")


class Standing(BaseModel):
    """An event, with what hemsd has decided and measured about it."""

    event: Event
    source: str = "mqtt"
    answer: Answer = "pending"
    frozen_baseline: Series = EMPTY
    delivered_kwh: float = 0.0
    """The reduction measured so far."""
    earned: float = 0.0
    settled: bool = False

    def baseline_kw(self, grid: TimeGrid) -> Floats:
        """NaN in slots for which no baseline is frozen yet."""
        if self.event.kind == "agreement" and (course := self.event.course_kw):
            start, end = self.event.span
            edges = end - (self.event.step or (end - start) / len(course)) * np.arange(len(course), -1, -1)
            return Series.between_edges(edges, course).means(grid.edges)
        if self.event.baseline_kw is not None:
            return np.full(len(grid), self.event.baseline_kw)
        return self.frozen_baseline.means(grid.edges)

    @property
    def pays(self) -> bool:
        """Without a penalty, the household's own cuts count even where no plan of ours gains."""
        harmless = self.event.kind == "incentive" and not self.event.penalty
        return self.event.is_offer and (self.answer == "accepted" or (self.answer == "declined" and harmless))

    @property
    def counts(self) -> bool:
        return self.event.kind != "cancel" and self.answer in ("pending", "accepted")


class Response(BaseModel):
    """The answer on `hemsd/dr/response`."""

    id: str
    accepted: bool
    cost_before: float
    cost_after: float
    reduction_kwh: float
    message: str = ""
    """Why it was declined."""
    invitation: str = ""
    """Asks the household to cut what hemsd cannot control."""


class EventBook(BaseModel):
    """Cancelled events stay for a while, so that a late old revision cannot bring them back."""

    standing: dict[str, Standing] = {}

    def receive(self, event: Event, source: str = "mqtt") -> bool:
        """Whether the event changed anything."""
        known = self.standing.get(event.id)
        if known is None:
            self._make_room()
            self.standing[event.id] = Standing(event=event, source=source)
            return event.kind != "cancel"
        if event.revision is None:
            event = event.model_copy(update={"revision": known.event.revision})
        elif known.event.revision is not None and event.revision < known.event.revision:
            return False
        if event == known.event:
            return False
        update: dict[str, Any] = {"event": event, "source": source, "settled": False}
        update["answer"] = "opted_out" if known.answer == "opted_out" and event.is_offer else "pending"
        self.standing[event.id] = known.model_copy(update=update)
        return True

    def receive_all(self, events: Iterable[Event], source: str) -> bool:
        """A source's complete list: what it no longer names is cancelled."""
        listed = {event.id: event for event in events}
        for name, known in self.standing.items():
            if known.source == source and name not in listed and not known.settled:
                listed[name] = Event(id=name, kind="cancel")
        changes = [self.receive(event, source) for event in listed.values()]
        return any(changes)

    def ahead(self, now: float) -> list[Standing]:
        return [each for each in self.standing.values() if each.counts and each.event.span[1] > now]

    def forget_old(self, now: float) -> None:
        self.standing = {
            name: each for name, each in self.standing.items() if each.event.span[1] > now - 7 * DAY
        }

    def _make_room(self) -> None:
        if len(self.standing) < limits.EVENTS:
            return
        for name, each in self.standing.items():
            if each.settled or each.event.kind == "cancel":
                del self.standing[name]
                return
        raise InputError(f"more than the limit of {limits.EVENTS} events stand; cancel some first")


def limit_at(events: Iterable[Standing], kind: LimitKind, instant: float) -> float:
    """The limit that holds at an instant; infinite if none does."""
    active = [
        (math.inf if each.event.priority is None else each.event.priority, each.event.limit_kw or 0.0)
        for each in events
        if each.event.kind == kind and each.event.span[0] <= instant < each.event.span[1]
    ]
    return min(active)[1] if active else math.inf


def limit_per_slot(events: Iterable[Standing], kind: LimitKind, grid: TimeGrid) -> Floats:
    """The strictest limit that holds at any time within each slot."""
    chosen = [each for each in events if each.event.kind == kind]
    strictest = np.full(len(grid), math.inf)
    edges = {edge for each in chosen for edge in each.event.span if grid.start < edge < grid.end}
    changes = sorted({grid.start, *edges}) if chosen else []
    for start, end in zip(changes, [*changes[1:], grid.end], strict=False):
        touched = grid.overlap_hours(start, end) > 1e-9
        strictest[touched] = np.minimum(strictest[touched], limit_at(chosen, kind, start))
    return strictest
