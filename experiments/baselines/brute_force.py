"""Bidirectional breadth-first search, whose circuits are exact and as short as possible.

An operator V is tracked by its action on one random vector v, which with probability one fixes V
up to phase. One side applies gates to v, the other undoes gates on Uv, and a state that both
reach gives a circuit for U. States are stored as 64-bit codes, so the proof of optimality holds
unless two states on the way collide, at about 2⁻⁶⁰ a pair.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from experiments.baselines.problem import Problem, gate_library
from qus_jax.circuit import Circuit
from qus_jax.options import Budget

MAX_LEVEL_STATES = 2**25  # Before duplicates are dropped; about 1 GB in all.

_CHUNK_STATES = 2**17
_MERGE_RANGES = 64
_HALF = 2**31  # A code is high * 2**32 + low, each of them a modulus below 1 times _HALF.
_MAX_ROUNDING = 1e-6


class _Level(NamedTuple):
    """States at one distance from a side's start, in ascending order of their codes."""

    codes: np.ndarray  # [N] int64
    words: np.ndarray  # [N, distance] uint8: the moves that lead to each


class _Side:
    """The last two levels of a search from one state, by moves [A, D, D]."""

    def __init__(self, start: np.ndarray, moves: np.ndarray, probes: np.ndarray) -> None:
        self.start = start
        # No row of a gate has more than two entries: [A, D, 2] of their columns and values.
        self.columns = np.argsort(-np.abs(moves))[..., :2]
        self.values = np.take_along_axis(moves, self.columns, axis=2)
        self.child_probes = (probes @ moves).reshape(-1, len(start)).T  # [D, 2A]
        self.level = _Level(_encode(probes @ start)[None], np.zeros((1, 0), np.uint8))
        self.previous_codes = self.level.codes

    def children(self) -> Iterator[_Level]:
        """Every state one move past the last level, in chunks."""
        count = len(self.values)
        step = _CHUNK_STATES // count
        for first in range(0, len(self.level.codes), step):
            words = self.level.words[first : first + step]
            codes = _encode((self._replay(words) @ self.child_probes).reshape(-1, 2))
            kept = _sort_distinct(codes)
            parents, moves = np.divmod(kept, count)
            yield _Level(codes[kept], np.column_stack([words[parents], moves.astype(np.uint8)]))

    def advance(self, chunks: list[_Level], budget: Budget) -> None:
        """Makes the new states among `chunks` the last level, unless time runs out."""
        ranges = min(len(chunks), _MERGE_RANGES)
        sample = chunks[0].codes
        bounds = [0, *sample[np.arange(1, ranges) * len(sample) // ranges], np.iinfo(np.int64).max]
        merged = []
        for limits in itertools.pairwise(bounds):
            if budget.expired:
                return
            spans = [slice(*chunk.codes.searchsorted(limits)) for chunk in chunks]
            codes, words = _join(
                [_Level(c.codes[s], c.words[s]) for c, s in zip(chunks, spans, strict=True)]
            )
            kept = _sort_distinct(codes)
            # Each move has its inverse among the moves, so no earlier level can come up again.
            for known in (self.level.codes, self.previous_codes):
                nearest = known.searchsorted(codes[kept]).clip(max=len(known) - 1)
                kept = kept[known[nearest] != codes[kept]]
            merged.append(_Level(codes[kept], words[kept]))
        self.previous_codes, self.level = self.level.codes, _join(merged)

    def _replay(self, words: np.ndarray) -> np.ndarray:
        states = np.tile(self.start, (len(words), 1))
        offsets = len(self.start) * np.arange(len(words))[:, None, None]
        for moves in words.T:
            terms = self.values[moves] * states.take(offsets + self.columns[moves])
            states = terms[..., 0] + terms[..., 1]
        return states


def solve(problem: Problem) -> Circuit | None:
    """A shortest exact circuit, or None if time or memory runs out first."""
    library = gate_library(problem.num_qubits)
    if problem.accepts(library.circuit([])):
        return library.circuit([])
    dimension = len(problem.matrix)
    vectors = np.random.default_rng(problem.seed).normal(size=(3, dimension, 2)) @ [1, 1j]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    forward = _Side(vectors[0], library.matrices, vectors[1:])
    backward = _Side(problem.matrix @ vectors[0], library.matrices.conj().mT, vectors[1:])
    rounding = np.linalg.norm(problem.matrix.conj().T @ problem.matrix - np.eye(dimension), 2)
    slack = 1 + int(_HALF * min(4 * float(rounding), _MAX_ROUNDING))

    # Each turn adds one to the length, and no shorter circuit exists, so the first meeting wins.
    for side, other in itertools.cycle([(forward, backward), (backward, forward)]):
        chunks, size = [], 0
        for chunk in side.children():
            for own, others in _meetings(chunk, other.level, slack):
                first, last = (own, others) if side is forward else (others, own)
                if problem.accepts(circuit := library.circuit([*first, *last[::-1]])):
                    return circuit
            if problem.budget.expired:
                return None
            size += len(chunk.codes)
            if size <= MAX_LEVEL_STATES:
                chunks.append(chunk)
        if size > MAX_LEVEL_STATES:
            break
        side.advance(chunks, problem.budget)
        if problem.budget.expired:
            break
    return None


def _encode(projections: np.ndarray) -> np.ndarray:
    """[..., 2] projections of states on the two probes -> [...] codes, free of the phase."""
    halves = (np.abs(projections) * _HALF).astype(np.int64)
    return halves[..., 0] << 32 | halves[..., 1]


def _sort_distinct(codes: np.ndarray) -> np.ndarray:
    """The position of one copy of each code, in ascending order of codes."""
    order = codes.argsort()
    return order[np.diff(codes[order], prepend=-1) != 0]


def _join(levels: list[_Level]) -> _Level:
    return _Level(*map(np.concatenate, zip(*levels, strict=True)))


def _meetings(ours: _Level, theirs: _Level, slack: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The words of pairs of states whose codes agree within `slack` in both halves."""
    high = ours.codes >> 32
    starts = theirs.codes.searchsorted((high - slack) << 32)
    ends = theirs.codes.searchsorted((high + slack + 1) << 32)
    rows = np.flatnonzero(starts < ends)
    while len(rows):
        gaps = (ours.codes[rows] & 0xFFFFFFFF) - (theirs.codes[starts[rows]] & 0xFFFFFFFF)
        for row in rows[abs(gaps) <= slack]:
            yield ours.words[row], theirs.words[starts[row]]
        starts[rows] += 1
        rows = rows[starts[rows] < ends[rows]]
