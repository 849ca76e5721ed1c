"""Where a search stands: its best solution, its bound, and the gap between them."""

from dataclasses import dataclass

import numpy as np

from hemsd.core.series import Floats
from hemsd.planning.solver.relaxation import Point


@dataclass
class Progress:
    absolute_gap: float
    relative_gap: float
    reference: tuple[Floats, float]
    """The coefficients and constant of what the relative gap is a share of."""
    best: Point | None = None
    bound: float = -np.inf

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else np.inf

    def offer(self, point: Point | None) -> bool:
        if point is None or point.objective > self.objective - 1e-9:
            return False
        self.best = point
        return True

    def gap_at(self, point: Point) -> float:
        return max(self.absolute_gap, self.relative_gap * self._scale(point))

    def proves(self, point: Point | None) -> bool:
        if point is None:
            return False
        precision = 1e-9 * (1 + abs(point.objective))
        return point.objective - self.bound <= self.gap_at(point) + precision

    @property
    def proven(self) -> bool:
        return self.proves(self.best)

    @property
    def nearly_proven(self) -> bool:
        """With the default gaps: within 0.02 or 1%."""
        if self.best is None:
            return False
        # Where earnings cancel costs, their sum hides how much is at stake. Penalties would overstate it.
        turnover = float(np.abs(self.reference[0] * self.best.x).sum())
        scale = max(self._scale(self.best), min(turnover, abs(self.bound)))
        wider = max(4 / 3 * self.absolute_gap, 2.5 * self.relative_gap * scale)
        return self.best.objective - self.bound <= wider

    def _scale(self, point: Point) -> float:
        factors, constant = self.reference
        # Not a dot product: BLAS may wake threads, and sums in an order that depends on them.
        return abs(float((factors * point.x).sum()) + constant)
