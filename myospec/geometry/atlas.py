"""A map of the one to three coordinates in which there is something to go round.

Its grid has a line through the middle of every gap and wall, however thin. Nodes that agree on every
region and can reach each other form a cell.
"""

import collections
import functools
import itertools
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from myospec.algebra.calculus import is_affine
from myospec.algebra.conditions import truth
from myospec.algebra.terms import Term, atoms, disjuncts, is_logical, walk
from myospec.arrays import Bools, Floats, Ints
from myospec.geometry.faces import clauses
from myospec.geometry.metric import Metric
from myospec.geometry.scales import landmarks
from myospec.geometry.witness import DEPTH

_LINES = {1: 128, 2: 56, 3: 16}  # evenly spaced lines on each axis, by dimension
_MOST_EXTRA_LINES = {1: 2000, 2: 110, 3: 20}
_PADDING = 0.2  # room to go round the outermost region, as a share of the map's width
_REACH = 4  # the even lines span at most this many half ranges from the start
_PROBES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # where an edge near a boundary is tested
_CORE_SHARE = 0.9
_SMALL_CORE = 0.25  # a core no wider than this share of the map is visited at one fixed node


def map_axes(metric: Metric, kept: Iterable[Term], others: Iterable[Term], candidates: set[int]) -> list[int]:
    """The states in which the kept conditions are not convex, and those that share a shape with them."""
    votes: collections.Counter[frozenset[int]] = collections.Counter()
    for clause in (clause for condition in kept for clause in clauses(condition)):
        parts = [part for part in disjuncts(clause) if set(metric.rows(part)) <= candidates]
        curved = any(part.op != "ball" and (part.op != "ge" or not is_affine(part.args[0], "state")) for part in parts)
        if len(parts) > 1 or curved:
            votes[frozenset(row for part in parts for row in metric.rows(part))] += 1
    axes: frozenset[int] = frozenset()
    shapes = [frozenset(metric.rows(atom)) for atom in atoms(others) if atom.op in ("box", "ball", "polygon")]
    small = [rows for rows, _ in votes.most_common() if len(rows) <= 3]
    for rows in small + (shapes if small else []):
        if len(axes | rows) <= 3 and rows <= candidates and (rows & axes or not axes):
            axes |= rows
    return sorted(axes)


def _lines(marks: list[float], extent: Sequence[float], count: int, most_extra: int) -> Floats:
    low, high = min(extent), max(extent)
    padding = _PADDING * (high - low)
    spacing = (high - low + 2 * padding) / count
    even = low - padding + spacing * (np.arange(count + 1) - 0.0618)  # off round numbers, where boundaries lie
    gaps = sorted(itertools.pairwise(marks), key=lambda gap: gap[1] - gap[0])
    extra = [(a + b) / 2 for a, b in gaps if b - a < 4 * spacing or a < even[0] or b > even[-1]][:most_extra]
    outer = [mark + side * padding for mark, side in zip(marks[:1] + marks[-1:], (-1, 1), strict=False)]
    return np.array([*even, *extra, *(line for line in outer if not even[0] <= line <= even[-1])])


class Atlas:
    def __init__(
        self, metric: Metric, axes: list[int], conditions: Sequence[Term], places: Floats, fineness: int = 1
    ) -> None:
        """`places`, shaped (variable, point), are the start and points inside targets: each gets a node."""
        self.metric = metric
        self.axes = axes
        self._template = places[:, 0]
        self.scales = metric.scales[axes]
        outermost = walk(conditions, lambda term: is_logical(term) and not self.covers(term))
        self.pieces = [term for term in outermost if term.variables and self.covers(term)]
        self.lines = self._grid_lines(places[axes] / self.scales[:, None], fineness)
        self.shape = tuple(map(len, self.lines))
        self.size = min(1.0, max(np.ptp(lines) for lines in self.lines) / 2)
        self.nodes = np.stack([grid.ravel() for grid in np.meshgrid(*self.lines, indexing="ij")], axis=1)
        self.gaps = np.abs(metric.evaluator(*map(metric.distance, self.pieces))(self.points(self.nodes)))
        self.depth: Floats = self.gaps.min(axis=0, initial=1.0)
        self._truths = metric.evaluator(*map(truth, self.pieces))
        self._connect()
        self._find_cores()
        self.inside: Bools = self._truths(self.points(self.nodes[self.centres])) > 0  # (piece, cell)
        self.distances = functools.lru_cache(maxsize=256)(self._distances)

    def covers(self, condition: Term) -> bool:
        return set(self.metric.rows(condition)) <= set(self.axes)

    def points(self, positions: Floats, template: Floats | None = None) -> Floats:
        """Whole points, shaped (variable, point), from scaled positions, shaped (point, axis)."""
        points = np.repeat((self._template if template is None else template)[:, None], len(positions), axis=1)
        points[self.axes] = (positions * self.scales).T
        return points

    def _grid_lines(self, places: Floats, fineness: int) -> list[Floats]:
        marks, found = landmarks(self.pieces), []
        for axis, scale, at in zip(self.axes, self.scales, places, strict=True):
            own = [mark / scale for mark in marks.get(self.metric.variables[axis], [])]
            extent = [*at, *np.clip(own, at[0] - _REACH, at[0] + _REACH)]
            shapeless = any(not landmarks([piece]) for piece in self.pieces)
            if shapeless or max(extent) == min(extent):
                extent += [at[0] - 1, at[0] + 1]
            dimension = len(self.axes)
            lines = _lines(own, extent, _LINES[dimension] * fineness, _MOST_EXTRA_LINES[dimension] * fineness)
            found.append(np.unique(np.round(np.concatenate([lines, at[1:]]) * 2**40) / 2**40))
        return found

    def _signatures(self, positions: Floats) -> Ints:
        """A number for each combination of regions; equal numbers mean equal combinations."""
        weights = np.random.default_rng(0).integers(1, 2**62, len(self.pieces))
        signatures: Ints = weights @ self._truths(self.points(positions)).astype(np.int64)
        return signatures

    def _neighbours(self) -> tuple[Ints, Ints]:
        index = np.arange(len(self.nodes)).reshape(self.shape)
        cut = {-1: slice(1, None), 0: slice(None), 1: slice(None, -1)}
        steps = [step for step in itertools.product((-1, 0, 1), repeat=len(self.shape)) if step > (0,) * len(step)]
        ends = [[index[tuple(cut[sign * k] for k in step)].ravel() for step in steps] for sign in (1, -1)]
        return np.concatenate(ends[0]), np.concatenate(ends[1])

    def _connect(self) -> None:
        from scipy import sparse

        self.signature = self._signatures(self.nodes)
        a, b = self._neighbours()
        lengths = np.linalg.norm(self.nodes[a] - self.nodes[b], axis=1)
        sound: Bools = np.minimum(self.depth[a], self.depth[b]) > 1e-11
        doubtful = np.flatnonzero(sound & (self.depth[a] + self.depth[b] < lengths * (1 + 1e-9)))
        near, far = a[doubtful], b[doubtful]
        for share in _PROBES:
            seen = self._signatures(self.nodes[near] * (1 - share) + self.nodes[far] * share)
            sound[doubtful] &= (seen == self.signature[near]) | (seen == self.signature[far])
        a, b, lengths = a[sound], b[sound], lengths[sound]
        both_ways = (np.concatenate([a, b]), np.concatenate([b, a]))
        self.graph = sparse.csr_array((np.tile(lengths, 2), both_ways), shape=(len(self.nodes),) * 2)
        alike = self.signature[a] == self.signature[b]
        within = sparse.coo_array((lengths[alike], (a[alike], b[alike])), shape=self.graph.shape)
        count, self.cell = sparse.csgraph.connected_components(within, directed=False)
        self.adjacent: list[list[int]] = [[] for _ in range(count)]
        for one, other in sorted(set(zip(self.cell[a[~alike]].tolist(), self.cell[b[~alike]].tolist(), strict=True))):
            self.adjacent[one].append(other)
            self.adjacent[other].append(one)

    def _find_cores(self) -> None:
        """A cell's core is its nodes that lie deep inside it."""
        order = np.lexsort((-self.depth, self.cell))
        members = np.split(order, np.flatnonzero(np.diff(self.cell[order])) + 1)
        self.centres = np.array([nodes[0] for nodes in members])
        self.cores: list[Ints] = []
        for nodes in members:
            core = nodes[self.depth[nodes] >= _CORE_SHARE * min(DEPTH * self.size, self.depth[nodes[0]])]
            small = np.ptp(self.nodes[core], axis=0).max() <= _SMALL_CORE * self.size / 2
            self.cores.append(core[:1] if small else core)
        self.open_space = max(range(len(members)), key=lambda cell: len(members[cell]))

    def _borders(self, cells: Collection[int]) -> Bools:
        """Which pieces part the given cells from the rest."""
        pairs = [(one, other) for one in cells for other in self.adjacent[one] if other not in cells]
        found = np.zeros(len(self.pieces), bool)
        for differ in sorted((self.inside[:, a] != self.inside[:, b] for a, b in pairs), key=np.count_nonzero):
            found |= differ & ~(differ & found).any()
        return found

    def clearance(self, cells: Collection[int]) -> Floats:
        """Each node's distance from the other cells. An edge counts only where it may not be crossed."""
        inside = self.inside[:, list(cells)]
        borders = self._borders(cells)
        is_crossed = inside.any(axis=1) & ~inside.all(axis=1)
        found: Floats = self.gaps[borders & ~is_crossed].min(axis=0, initial=1.0)
        for barred in {other for one in cells for other in self.adjacent[one] if other not in cells}:
            differs = self.inside != self.inside[:, [barred]]
            if not (borders & ~is_crossed & differs[:, next(iter(cells))]).any():
                found = np.minimum(found, np.where(differs[:, self.cell], self.gaps, 0.0).max(axis=0))
        return np.where(np.isin(self.cell, list(cells)), found, 0.0)

    def locate(self, point: Floats) -> int:
        """The nearest node that is in the same regions as the point, if one is close."""
        position = point[self.axes] / self.scales
        gaps = np.square(self.nodes - position).sum(axis=1)
        unlike = self.signature != self._signatures(position[None])[0]
        return int(np.argmin(gaps + (unlike | (self.depth <= 1e-11)) * (4 * gaps.min() + self.size**2 / 16)))

    def spread(self, sources: Ints, costs: Floats) -> tuple[Floats, Ints]:
        """Shortest routes from the sources, each node's cost multiplying the length of edges into it."""
        from scipy import sparse

        graph = self.graph
        weighted = sparse.csr_array((graph.data * costs[graph.indices], graph.indices, graph.indptr), graph.shape)
        lengths, previous, _ = sparse.csgraph.dijkstra(
            weighted, indices=sources, min_only=True, return_predecessors=True, limit=1e9
        )
        return lengths, previous.astype(np.int64)

    def _distances(self, source: int, blocked: frozenset[int]) -> list[tuple[float, int]]:
        """For each cell, the length of the route to its core, and the node at which it arrives."""
        costs = np.ones(len(self.cores))
        costs[list(blocked)] = 1e12
        lengths, _ = self.spread(np.array([source]), costs[self.cell])
        arrivals = [core[lengths[core].argmin() if len(core) > 1 else 0] for core in self.cores]
        return list(zip(lengths[arrivals].tolist(), map(int, arrivals), strict=True))
