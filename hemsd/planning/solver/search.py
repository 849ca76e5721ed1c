"""Ever dearer steps, each taken only while the best solution is not proven to be within the gap.

Effort is limited in work and nodes, not in time, so that a search that gives up does so at the same place.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from hemsd.planning.solver.branch import TO_IMPROVE, TO_PROVE, branch
from hemsd.planning.solver.cuts import Separator
from hemsd.planning.solver.dive import complete, dive
from hemsd.planning.solver.hints import Hints
from hemsd.planning.solver.program import TOLERANCE, Indices
from hemsd.planning.solver.progress import Progress
from hemsd.planning.solver.relaxation import OutOfTimeError, Point, Relaxation
from hemsd.planning.solver.task import SolveError
from hemsd.planning.solver.tree import Tree

CUT_ROUNDS = 20
FEW_PAIRS = 40
REPAIR_PASSES, REPAIR_PAIRS, REPAIR_NODES = 3, 12, 30
LAST_CENTS_WORK = 1.5e8
"""A solution that is nearly proven gets this much in all."""
TREE_WORK = 4e8
HIGHS_ROOT_PIVOTS = 25_000
"""About what HiGHS's search costs before its first branch."""
HIGHS_NODES_BY_COLUMNS = 100_000
GAP_SHARE = 0.98
"""Searches aim a little inside the gap, which moves with the solution."""


class Search:
    def __init__(
        self, relaxation: Relaxation, progress: Progress, hints: Hints, most_work: float = np.inf
    ) -> None:
        """Once it has a solution, it takes no step that would pass `most_work`."""
        self.most_work = most_work
        self.relaxation, self.program, self.progress, self.hints = (
            relaxation,
            relaxation.program,
            progress,
            hints,
        )
        self.contested = np.zeros(len(self.program.pairs), bool)
        """The pairs that some relaxation has broken. The others need no binary."""
        self.tree = Tree(relaxation, progress)
        relaxation.work = 0

    def run(self, deadline: float, first_deadline: float) -> Point:
        """The best solution by `deadline`. Finding any at all may take until `first_deadline`."""
        self.relaxation.deadline = first_deadline
        with suppress(OutOfTimeError):
            self._search(deadline)
            self.hints.restore(self.progress)
        if self.progress.best is None:
            raise OutOfTimeError
        return self.progress.best

    def _search(self, deadline: float) -> None:
        progress = self.progress
        root, kept = self._relax(), None
        if len(self.hints.columns) and (progress.best is None or len(self.hints.moved(progress.best))):
            kept = self.hints.follow(progress.gap_at(root))
            progress.offer(kept)
        if not progress.proven:
            root = self._cut(root)
        if not progress.proven:
            self._dive(root)
        if progress.best:
            self.relaxation.deadline = deadline
        # Only HiGHS can branch on counts, which is what settles a few tempting pairs.
        steps = (
            (self._repair_unless_done, self._prove, self._improve)
            if 0 < self.relaxation.tempting.sum() <= FEW_PAIRS
            else (self._repair, self._explore, self._prove, self._improve)
        )
        for step in steps:
            if not self._done():
                step(root)
        if progress.proves(kept):
            progress.best = kept

    def _done(self, next_work: float = 0) -> bool:
        work, progress = self.relaxation.work + next_work, self.progress
        if progress.best and work > self.most_work:
            return True
        return progress.proven or (work > LAST_CENTS_WORK and progress.nearly_proven)

    def _relax(self) -> Point:
        root = self.relaxation.solve(self.program.lower, self.program.upper)
        if root is None:
            raise SolveError("infeasible")
        self.progress.bound = max(self.progress.bound, root.objective)
        broken = self.program.broken(root.x)
        self.contested |= broken
        if not self.relaxation.cuts:
            self.relaxation.tempting = broken
        if not broken.any() and not len(self.program.fractional(root.x)):
            self.progress.offer(root)
        return root

    def _cut(self, root: Point) -> Point:
        separator, stalls = Separator(self.program), 0
        for _ in range(CUT_ROUNDS):
            found = separator.cuts(root.x)
            if not found:
                break
            for cuts in found:
                self.relaxation.add_cuts(cuts)
            before, root = root, self._relax()
            stalls = stalls + 1 if root.objective - before.objective < self.progress.gap_at(root) / 50 else 0
            if stalls == 3 or self.progress.proven:
                break
        return root

    def _dive(self, root: Point) -> None:
        """First with what the relaxation has switched on left on, which keeps the dive short."""
        program, progress = self.program, self.progress
        raised = program.lower.copy()
        raised[program.integers] = np.floor(root.x[program.integers] + TOLERANCE)
        again = (raised != program.lower).any() and not self.relaxation.tempting.any()
        for lower in (raised, program.lower) if again else (raised,):
            if not self._done():
                gap = progress.gap_at(root)
                progress.offer(dive(self.relaxation, root, lower, program.upper, gap, progress.objective))

    def _repair(self, root: Point) -> None:
        """Local moves: decides one neighbourhood anew at a time, with all else as it is."""
        progress = self.progress
        gap = progress.gap_at(root)
        for _ in range(REPAIR_PASSES):
            before = progress.objective
            for integers, pairs in self._fixed_parts(root):
                if progress.best is None or self._done():
                    return
                lower, upper = self.program.pinned(progress.best.x, integers, pairs)
                self.tree.explore(lower, upper, gap / 20, lambda node: node > REPAIR_NODES or self._done())
            if before - progress.objective < gap / 2:
                return

    def _repair_unless_done(self, root: Point) -> None:
        """A solution too near its bound to be worth HiGHS's search is not worth local moves either."""
        if not self._done(HIGHS_ROOT_PIVOTS * self.relaxation.size):
            self._repair(root)

    def _fixed_parts(self, root: Point) -> Iterator[tuple[Indices, Indices]]:
        """All but a run of tempting pairs, or all but one block's integers."""
        program = self.program
        pairs = program.pairs[self.relaxation.tempting]
        for first in range(0, max(1, len(pairs) - REPAIR_PAIRS // 2), REPAIR_PAIRS // 2):
            yield program.integers, np.delete(pairs, slice(first, first + REPAIR_PAIRS), axis=0)
        family = program.family[program.integers]
        for each in dict.fromkeys(family.tolist()):
            own, best = program.integers[family == each], self.progress.best
            if best and np.abs(best.x[own] - root.x[own]).max() > TOLERANCE:
                yield program.integers[family != each], pairs

    def _explore(self, root: Point) -> None:
        program, progress = self.program, self.progress
        gap, limit = GAP_SHARE * progress.gap_at(progress.best or root), self.relaxation.work + TREE_WORK
        bound = self.tree.explore(
            program.lower, program.upper, gap, lambda _: self.relaxation.work > limit or self._done()
        )
        if bound == np.inf:
            raise SolveError("infeasible")
        progress.bound = max(progress.bound, bound)

    def _prove(self, root: Point) -> None:
        if self.progress.best is None:
            self._branch(root, {"mip_max_improving_sols": 1})
        if not self._done(HIGHS_ROOT_PIVOTS * self.relaxation.size):
            self._branch(root, TO_PROVE | {"mip_max_nodes": self._nodes})

    def _improve(self, root: Point) -> None:
        if not (self.progress.nearly_proven or self._done(HIGHS_ROOT_PIVOTS * self.relaxation.size)):
            self._branch(root, TO_IMPROVE | {"mip_max_nodes": self._nodes // 4})

    @property
    def _nodes(self) -> int:
        return max(20, HIGHS_NODES_BY_COLUMNS // len(self.program.cost))

    def _branch(self, root: Point, options: Mapping[str, float]) -> None:
        """Again for as long as its solution breaks pairs that had no binary."""
        program, progress = self.program, self.progress
        while not progress.proven:
            pairs = program.pairs[self.contested]
            gap = GAP_SHARE * progress.gap_at(progress.best or root)
            outcome = branch(self.relaxation, pairs, progress.best, gap, options)
            if outcome.bound < np.inf:
                progress.bound = max(progress.bound, outcome.bound)
            elif progress.best is None:
                raise SolveError("infeasible")
            if outcome.x is None:
                return
            self.contested |= program.broken(outcome.x)
            # What it found is taken over even if the time has just run out.
            with self.relaxation.extended(seconds=1):
                improved = progress.offer(complete(self.relaxation, outcome.x, program.integers, gap, pairs))
            if (progress.best and not outcome.finished) or (
                self.contested.sum() == len(pairs) and not improved
            ):
                return

    def duals(self, point: Point) -> list[float]:
        """Each row's dual in the program with `point`'s decisions fixed, and no cuts."""
        self.relaxation.lift_cuts()
        self.relaxation.deadline = np.inf
        fixed: Point | None = point
        while fixed and (fixed.answer is None or self.program.broken(fixed.x).any()):
            self.contested |= self.program.broken(fixed.x)
            pairs = self.program.pairs[self.contested]
            fixed = self.relaxation.solve(*self.program.pinned(point.x, self.program.integers, pairs))
        if fixed is None:
            raise SolveError("the solution does not hold up numerically")
        return list(fixed.answer.row_dual)
