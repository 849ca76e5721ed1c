"""Values that hold over spans of time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic_core import CoreSchema, core_schema

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """Sorted spans [start, end) that do not overlap. Where there is no span, the value is unknown."""

    starts: Floats
    ends: Floats
    values: Floats

    @classmethod
    def of(cls, spans: Iterable[tuple[float, float, float]] | Floats = ()) -> "Series":
        """From (start, end, value) in any order. NaN is left out; a later start cuts an earlier span."""
        table = np.array(spans if isinstance(spans, np.ndarray) else list(spans), dtype=float).reshape(-1, 3)
        table = table[np.argsort(table[:, 0], kind="stable")]
        starts, ends, values = table.T.copy()
        ends[:-1] = np.minimum(ends[:-1], starts[1:])
        keep = np.isfinite(values) & (ends > starts)
        return cls(starts[keep], ends[keep], values[keep])

    @classmethod
    def between_edges(cls, edges: ArrayLike, values: ArrayLike) -> "Series":
        """One value for each gap between rising edges. NaN is left out."""
        bounds, numbers = np.asarray(edges, dtype=float), np.asarray(values, dtype=float)
        keep = np.isfinite(numbers)
        return cls(bounds[:-1][keep], bounds[1:][keep], numbers[keep])

    def __len__(self) -> int:
        return len(self.values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Series) and all(
            np.array_equal(getattr(self, column), getattr(other, column))
            for column in ("starts", "ends", "values")
        )

    @property
    def start(self) -> float:
        return float(self.starts[0])

    @property
    def end(self) -> float:
        return float(self.ends[-1])

    def spans(self) -> list[tuple[float, float, float]]:
        return list(zip(self.starts.tolist(), self.ends.tolist(), self.values.tolist(), strict=True))

    def at(self, instant: float) -> float | None:
        index = int(self.starts.searchsorted(instant, side="right")) - 1
        return float(self.values[index]) if index >= 0 and instant < self.ends[index] else None

    def cut(self, start: float = -np.inf, end: float = np.inf) -> "Series":
        """The part inside [start, end)."""
        first = int(self.ends.searchsorted(start, side="right"))
        last = int(self.starts.searchsorted(end)) if end > start else first
        starts, ends = self.starts[first:last], self.ends[first:last]
        return Series(
            np.maximum(starts, start) if first < last and starts[0] < start else starts,
            np.minimum(ends, end) if first < last and ends[-1] > end else ends,
            self.values[first:last],
        )

    def scaled(self, multiply: float = 1.0, add: float = 0.0) -> "Series":
        return Series(self.starts, self.ends, self.values * multiply + add)

    def replaced(self, newer: "Series") -> "Series":
        """`newer` takes the place of the spans that it covers; its gaps keep the old values."""
        if not len(newer):
            return self
        if not len(self):
            return newer
        gaps = np.flatnonzero(newer.starts[1:] > newer.ends[:-1])
        appends = newer.start >= self.end
        pieces = [self, newer] if appends else [self.cut(end=newer.start), newer, self.cut(start=newer.end)]
        pieces += [self.cut(newer.ends[gap], newer.starts[gap + 1]) for gap in gaps]
        starts = np.concatenate([piece.starts for piece in pieces])
        order = np.argsort(starts, kind="stable") if len(gaps) else slice(None)
        return Series(
            starts[order],
            np.concatenate([piece.ends for piece in pieces])[order],
            np.concatenate([piece.values for piece in pieces])[order],
        )

    def means_and_cover(self, edges: Floats) -> tuple[Floats, Floats]:
        """For each slot, the time-weighted mean of what is known (else NaN) and the share that is known."""
        part = self.cut(edges[0], edges[-1])
        if not len(part):
            return np.full(len(edges) - 1, np.nan), np.zeros(len(edges) - 1)
        # Cutting at every edge and span boundary leaves pieces with one value and one slot each.
        points = np.concatenate([edges, part.starts, part.ends])
        points.sort(kind="stable")
        lengths = points[1:] - points[:-1]
        begins, lengths = points[:-1][lengths > 0], lengths[lengths > 0]
        span = part.starts.searchsorted(begins, side="right") - 1
        slot = edges.searchsorted(begins, side="right") - 1
        share = lengths / (edges[1:] - edges[:-1])[slot] * ((span >= 0) & (begins < part.ends[span]))
        cover = np.bincount(slot, share, len(edges) - 1).astype(float)
        total = np.bincount(slot, share * part.values[span], len(edges) - 1)
        return np.divide(total, cover, out=np.full(len(cover), np.nan), where=cover > 0), cover

    def means(self, edges: Floats) -> Floats:
        return self.means_and_cover(edges)[0]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            lambda value: value if isinstance(value, Series) else cls.of(value),
            serialization=core_schema.plain_serializer_function_ser_schema(cls.spans),
        )


EMPTY = Series.of()
