"""The first-order reliability method: the design points of a limit state, and their probability."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .._arrays import Floats, Ints
from .._checks import listed
from ._cones import Cone, union_probability
from ._design_point import FLAT, DesignPoint, Search
from ._limit_state import LimitState
from ._probes import Suspects
from ._slopes import Differences

_MISSED = 0.2  # probes look for regions that would add this share of Pf
_OUT_OF_REACH = 3.0  # beyond the nearest point, from where a component adds nothing
_MOST_POINTS = 12


@dataclass(eq=False)
class Analysis:
    """The design points, nearest first. If ``sign`` is -1, their cones are the safe regions.

    ``failure`` says why the search did not converge; ``doubts``, why planes may mislead.
    """

    sign: int
    step: float = 0.0
    exact: bool = False  # whether the model's own gradient served
    points: list[DesignPoint] = field(default_factory=list)
    bends_inward: bool = False  # a run far outside the planes failed, yet led back to them
    n_iter: int = 0
    failure: str = ""
    doubts: list[str] = field(default_factory=list)

    def probability(self, cones: list[Cone] | None = None) -> float:
        """Return Pf, from the points' own cones or from others in their place."""
        if not self.points:
            return np.nan
        inside = union_probability(cones or [point.cone for point in self.points])
        return inside if self.sign > 0 else 1 - inside


class Form:
    def __init__(
        self,
        g: LimitState,
        step: float | None,
        tol: float | None,
        max_iter: int,
        on_iteration: Callable[[], object],
    ) -> None:
        self.max_iter, self.on_iteration = max_iter, on_iteration
        self.model = Differences(g, step, tol)
        self.origin = self.model.start()
        self.found = Analysis(self.model.sign)
        # All components of a group must change sign, and one group is enough.
        joint = (g.system == "parallel") == (self.model.sign > 0)
        self.groups: list[Ints] = (
            [np.arange(g.width)] if joint else list(np.arange(g.width)[:, None])
        )

    def solve(self, n_probes: int) -> Analysis:
        found, model, flat = self.found, self.model, set[int]()
        searches = [self._search(own, []) for own in self.groups]
        points = [search.run(self.origin) for search in searches]
        found.points = sorted(filter(None, points), key=lambda point: point.beta)
        found.n_iter = sum(search.n_iter for search in searches)
        for search in searches:
            label = f"component {search.own[0]}: " if len(searches) > 1 else ""
            if search.failure == FLAT and found.points:
                flat.add(int(search.own[0]))
            elif search.failure and not self._is_out_of_reach(search):
                found.failure = found.failure or label + search.failure
        if not found.failure:
            self._explore(n_probes)
            self._check_nearest()
        if flat := flat - {int(point.own[0]) for point in found.points}:
            found.doubts.append(f"components {listed(sorted(flat))} are flat, and were left out")
        if any(search.tied for search in searches):
            found.doubts.append("several inputs are equally critical (return them as a system)")
        found.step, found.exact = model.step, model.exact
        return found

    def _search(self, own: Ints, known: list[DesignPoint]) -> Search:
        return Search(self.model, own, self.max_iter, self.on_iteration, known)

    def _is_out_of_reach(self, search: Search) -> bool:
        """Tell whether a search that failed never saw its component come near to mattering."""
        if not self.found.points or len(self.groups) == 1:
            return False
        nearest = min((np.linalg.norm(t.u) + t.gaps.max() for t in search.seen), default=0)
        return bool(nearest > self.found.points[0].beta + _OUT_OF_REACH)

    def _explore(self, n_probes: int) -> None:
        """Run points that the planes take as safe, and search again from those that are not."""
        found, d = self.found, self.model.g.dimension
        suspects, (safe, unsafe) = Suspects(d, np.random.default_rng(0)), np.empty((2, 0, d))
        count = 0
        while n_probes and count < len(found.points) < _MOST_POINTS:
            count, share = len(found.points), _MISSED * special.ndtr(-found.points[0].beta)
            distance = -special.ndtri(max(share, 1e-300))
            U = suspects.probes(distance, safe, lambda U: self._clearance(U) > 0, n_probes, 0.02)
            U = U[np.argsort(-self._clearance(U))]
            if count == 1:  # a response that counts by its size fails on both sides
                U = np.vstack([-1.25 * found.points[0].u, U[: n_probes - 1]])
            values = self.model.values(U)
            lowest = np.min([values[:, own].max(axis=1) for own in self.groups], axis=0)
            safe, unsafe = np.vstack([safe, U[lowest > 0]]), np.vstack([unsafe, U[~(lowest > 0)]])
            for k in np.flatnonzero(lowest <= 0):
                if self._clearance(U[[k]])[0] > 0 and not self._follow(U[k], values[k]):
                    break
        if len(found.points) >= _MOST_POINTS + len(self.groups) - 1:
            found.doubts.append("there may be more design points than it looks for")
        elif (self._clearance(unsafe) > 0).any() and not found.bends_inward:
            found.doubts.append("runs far from its design points failed, or gave no value")

    def _check_nearest(self) -> None:
        """No run may lie beyond the limit state and yet nearer than the design point."""

        def contradiction() -> Floats | None:
            u, beta = self.model.beyond, self.found.points[0].beta
            return u if u is not None and np.linalg.norm(u) < beta - 0.02 - self.model.tol else None

        if (u := contradiction()) is not None:
            self._follow(u, self.model.values(u[None])[0])
        if (u := contradiction()) is not None:
            self.found.failure = f"the sign changes nearer by, at {self.model.g.describe(u)}"

    def _clearance(self, U: Floats) -> Floats:
        """Return how far points are outside all known cones, less a margin for curvature."""
        points = self.found.points
        return -np.max([point.cone.depths(U) + 0.3 * point.beta for point in points], axis=0)

    def _follow(self, u: Floats, values: Floats) -> bool:
        """Search from a probe that failed. Tell whether that gave another design point."""
        points, own = self.found.points, min(self.groups, key=lambda own: values[own].max())
        search = self._search(own, [point for point in points if point.own[0] == own[0]])
        start = self.model.at(u, values)
        point = None if start is None else search.run(start, persist=False)
        self.found.n_iter += search.n_iter
        if start is None or search.failure:
            return False
        if point is None or any(point.is_near(known.u) for known in search.known):
            self.found.bends_inward = True
            return False
        points.append(point)
        points.sort(key=lambda point: point.beta)
        return True
