"""Inequalities that every true solution keeps and the relaxation's optimum breaks.

Each comes from one row. All candidate rows are worked on at once, as a padded table.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hemsd.core.series import Floats
from hemsd.planning.solver.program import TOLERANCE, Indices, Mask, Program, Rows

WIDEST_ROW = 1000
TABLE_CELLS = 2000
LEAST_VIOLATION = 1e-3
FAR = 1e7
"""Stands in for an infinite bound. No cut that rests on it is kept."""


class Separator:
    def __init__(self, program: Program) -> None:
        self.program = program
        rows = program.rows
        self.lower, self.upper = np.maximum(program.lower, -FAR), np.minimum(program.upper, FAR)
        continuous = ~program.is_integer & (program.lower < program.upper)
        self.mixed = (np.diff(rows.start) <= WIDEST_ROW) & (rows.total(continuous[rows.column]) > 0)
        self.capped = np.zeros(len(program.pairs), bool)

    def cuts(self, x: Floats) -> list[Rows]:
        found = list(self._roundings(x))
        broken = self.program.broken(x)
        if broken.any():
            found += [self._shares(x, broken), self._envelopes(x, self.program.pairs[broken])]
        return [rows for rows in found if rows is not None and len(rows)]

    def _roundings(self, x: Floats) -> Iterator[Rows | None]:
        rows = self.program.rows
        fractional = np.zeros(len(x), bool)
        fractional[self.program.fractional(x)] = True
        activity = rows.activity(x)
        at_upper = activity > rows.upper - TOLERANCE
        tight = at_upper | (activity < rows.lower + TOLERANCE)
        chosen = np.flatnonzero(self.mixed & tight & (rows.total(fractional[rows.column]) > 0)).astype(
            np.int32
        )
        # Rows of like length go together, a few at a time, so that the tables stay small.
        length = np.diff(rows.start)[chosen]
        order = np.argsort(-length, kind="stable")
        while len(order):
            batch, order = np.split(order, [TABLE_CELLS // length[order[0]]])
            yield self._rounding(x, chosen[batch], at_upper, fractional)

    def _rounding(self, x: Floats, chosen: Indices, at_upper: Mask, fractional: Mask) -> Rows:
        """Mixed-integer rounding (Marchand and Wolsey), the best of a few variants for each row.

        It says, for one, that a 3 kW load on 2 kW of surplus needs 1 kW from elsewhere whenever it is on.
        """
        program, rows = self.program, self.program.rows
        column, a = rows.table(chosen)
        a *= np.where(at_upper[chosen], 1.0, -1.0)[:, None]
        b = np.where(at_upper[chosen], rows.upper[chosen], -rows.lower[chosen])
        at, low, high, whole = x[column], self.lower[column], self.upper[column], program.is_integer[column]
        # Each variable is measured from one of its bounds.
        full, nearer = at > high - TOLERANCE, high - at < at - low
        some = at > low + TOLERANCE
        plain = full | (low == -FAR)
        choices = [(full, plain), (nearer, plain), (some, plain), (full, nearer), (nearer, nearer)]
        from_upper = np.stack([np.where(whole, *choice) for choice in choices])
        origin, way = np.where(from_upper, high, low), np.where(from_upper, -1.0, 1.0)
        size = np.where(fractional[column] & (a != 0), np.abs(a), np.nan)
        unit = np.stack([np.nanmax(size, axis=1), np.nanmin(size, axis=1)])[:, None, :]
        right = (b - (a * origin).sum(axis=-1)) / unit
        scaled = a * way / unit[..., None]
        rest, floor = (right - np.floor(right))[..., None], np.floor(scaled)
        rounded = np.where(
            whole, floor * (1 - rest) + np.maximum(scaled - floor - rest, 0), np.minimum(scaled, 0)
        )
        value = rounded * way
        limit = np.floor(right) * (1 - rest[..., 0]) + (value * origin).sum(axis=-1)
        violation = (value * at).sum(axis=-1) - limit
        sound = (np.abs(rest[..., 0] - 0.5) < 0.495) & ~((np.abs(origin) == FAR) & (a != 0)).any(axis=-1)
        gain = np.where(sound & (violation > LEAST_VIOLATION), violation * unit, 0).reshape(-1, len(chosen))
        kept = np.flatnonzero(gain.max(axis=0) > 0)
        best = gain.argmax(axis=0)[kept]
        value, limit = value.reshape(-1, *a.shape)[best, kept], limit.reshape(gain.shape)[best, kept]
        return self._clean(column[kept], value, limit)

    def _shares(self, x: Floats, broken: Mask) -> Rows:
        """The two sides of an exclusion, each as a share of its bound, sum to one at most."""
        pairs = self.program.pairs[broken & ~self.capped]
        self.capped |= broken
        pairs = pairs[(self.upper[pairs] < FAR).all(axis=1)]
        return Rows.at_most(pairs, 1 / self.upper[pairs], np.ones(len(pairs)))

    def _envelopes(self, x: Floats, pairs: Indices) -> Rows | None:
        """Where a row holds `a - b` to R at most, and only one of them may be positive, `a` <= max(R, 0).

        So `a` lies under the concave envelope of max(R, 0) on the box of R's variables. That function is
        supermodular, and the envelope's facet at a point comes from sorting the point's coordinates.
        """
        rows = self._equations
        one, other, _ = _meetings(rows, pairs, len(x))
        # An inequality bounds only the side that it holds down.
        side = np.where(rows.value > 0, rows.upper[rows.row], rows.lower[rows.row])
        turned = np.isinf(side[one])
        one, other = np.where(turned, other, one), np.where(turned, one, other)
        if not len(one):
            return None
        chosen, own = rows.row[one], rows.column[one][:, None]
        column, a = rows.table(chosen)
        weight = np.where(
            (column == own) | (column == rows.column[other][:, None]), 0, -a / rows.value[one][:, None]
        )
        low, high = self.lower[column], self.upper[column]
        origin = np.where(weight > 0, low, high)
        span = np.abs(weight) * (high - low)
        share = weight * (x[column] - origin) / np.maximum(span, 1e-12)
        least = side[one] / rows.value[one] + (weight * origin).sum(axis=1)
        order = np.argsort(-share, axis=1, kind="stable")
        reached = np.empty_like(span)
        np.put_along_axis(reached, order, np.take_along_axis(span, order, axis=1).cumsum(axis=1), axis=1)
        slope = weight * np.clip((least[:, None] + reached) / np.maximum(span, 1e-12), 0, 1)
        limit = np.maximum(least, 0) - (slope * origin).sum(axis=1)
        column, value = np.hstack([own, column]), np.hstack([np.ones(own.shape), -slope])
        bounded = ~((np.maximum(-low, high) == FAR) & (weight != 0)).any(axis=1)
        kept = bounded & ((value * x[column]).sum(axis=1) - limit > LEAST_VIOLATION)
        return self._clean(column[kept], value[kept], limit[kept])

    @cached_property
    def _equations(self) -> Rows:
        """The rows, and what two equations say once a difference `a - b` in both is taken out.

        A payment on the meter's net flow so comes to rest on the devices, whose bounds say more.
        """
        rows = self.program.rows
        met = _meetings(rows, self.program.pairs, len(self.lower))
        in_equation = (rows.lower == rows.upper)[rows.row[met[0]]]
        one, other, pair = (each[in_equation] for each in met)
        ratio = rows.value[one] / rows.value[other]
        order = np.lexsort((ratio, pair))
        derived = []
        for index in np.flatnonzero((np.diff(pair[order]) == 0) & (np.diff(ratio[order]) == 0)):
            kept, taken = one[order[index]], one[order[index + 1]]
            factor = rows.value[kept] / rows.value[taken]
            terms = rows.terms(rows.row[kept])
            for column, value in rows.terms(rows.row[taken]).items():
                terms[column] = terms.get(column, 0.0) - factor * value
            level = rows.upper[rows.row[kept]] - factor * rows.upper[rows.row[taken]]
            derived.append(({column: value for column, value in terms.items() if abs(value) > 1e-12}, level))
        return rows.with_equations(derived) if derived else rows

    def _clean(self, column: Indices, value: Floats, limit: Floats) -> Rows:
        """Moves coefficients that are rounding noise into the limit, on the safe side."""
        noise = np.where(np.abs(value) < 1e-8, value, 0)
        limit = limit - (noise * np.where(noise > 0, self.lower[column], self.upper[column])).sum(axis=1)
        return Rows.at_most(column, value - noise, limit)


def _meetings(rows: Rows, pairs: Indices, columns: int) -> tuple[Indices, Indices, Indices]:
    """Where a pair stands in one row with opposite signs: its two entries, and the pair's number."""
    usable = ((np.diff(rows.start) <= WIDEST_ROW) & (np.isfinite(rows.lower) | np.isfinite(rows.upper)))[
        rows.row
    ]
    entries, keys = [], []
    for side in pairs.T:
        pair_of = np.full(columns, -1)
        pair_of[side] = np.arange(len(pairs))
        entry = np.flatnonzero(usable & (pair_of[rows.column] >= 0)).astype(np.int32)
        entries.append(entry)
        keys.append(rows.row[entry].astype(np.int64) * len(pairs) + pair_of[rows.column[entry]])
    shared, first, second = np.intersect1d(keys[0], keys[1], assume_unique=True, return_indices=True)
    one, other = entries[0][first], entries[1][second]
    opposed = rows.value[one] * rows.value[other] < 0
    return one[opposed], other[opposed], (shared[opposed] % len(pairs)).astype(np.int32)
