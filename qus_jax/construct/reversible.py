"""Writes a permutation of n-bit strings as few flips, with affine maps between them for free.

A *flip* adds a fixed string to every member of a flat. Between CX and X gates it is an X with as
many controls as the flat's codimension, its *degree*. A beam search takes flips off both ends of
the permutation until what is left is affine, guided by how concentrated its Walsh spectrum is.
"""

import collections
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qus_jax.construct.flats import flats, parities
from qus_jax.options import Budget

# A flip names the circuit's inputs whose current values it changes. The first two trade places.
Flip = tuple[int, ...]

_COSTS = {2: 1, 3: 2, 4: 4}  # By degree, in units of four T gates.
_MAX_COST = 64
_COPIES = 2  # Paths kept to states that look alike, since they may merge T gates differently.
_HEAVY_STATES = 6  # On five bits only this many of a beam try the many flips of higher degree.


class _Moves(NamedTuple):
    """The flips of one degree."""

    signs: np.ndarray  # [flats, 2ⁿ] -1 on the flat.
    flat: np.ndarray  # [moves]
    shift: np.ndarray  # [moves] The string that is added.
    tables: np.ndarray  # [moves, 2ⁿ]


class _State(NamedTuple):
    """What is left of the permutation, between the flips that were taken off."""

    table: np.ndarray
    first: tuple[np.ndarray, ...] = ()  # In the order they act.
    last: tuple[np.ndarray, ...] = ()


class _Children(NamedTuple):
    parent: _State
    moves: _Moves
    scores: np.ndarray  # [2 * moves] Flips off the output, then off the input.


def decompose(permutation: np.ndarray, width: int, budget: Budget) -> list[list[Flip]]:
    """Ways to write `permutation` [2ⁿ] as flips and affine maps, cheapest first; at least one."""
    size = len(permutation)
    num_bits = size.bit_length() - 1
    best = _State(permutation)
    if _is_affine(permutation):
        return [[]]
    best_score = np.inf
    waiting: dict[int, list[_Children]] = collections.defaultdict(list)  # By cost.
    seen = {_fingerprint(permutation)}
    beam = [best]
    solved: list[_State] = []
    last_cost = _MAX_COST
    for cost in range(_MAX_COST):
        if cost >= last_cost or (solved and budget.expired):
            break
        if budget.expired:  # One path is still quicker to follow than transpositions are to build.
            beam = beam[:1]
        for rank, state in enumerate(beam):
            for degree in range(2, num_bits if num_bits < 5 or rank < _HEAVY_STATES else 3):
                moves = _moves(num_bits, degree)
                scores = [_scores(table, moves) for table in (state.table, state.table.argsort())]
                waiting[cost + _COSTS[degree]].append(_Children(state, moves, np.hstack(scores)))
        beam = []
        copies: collections.Counter[float] = collections.Counter()
        for score, state in _best_children(waiting.pop(cost + 1, []), width):
            if _is_affine(state.table):
                solved.append(state)
                last_cost = min(last_cost, cost + 2)  # A dearer path may merge more T gates.
                continue
            mark = _fingerprint(state.table)
            if mark not in seen and copies[mark] < _COPIES:
                copies[mark] += 1
                beam.append(state)
                if score < best_score:
                    best_score, best = score, state
                if len(beam) == width:
                    break
        seen.update(copies)
    return [_flips(state) for state in solved or [_finish_by_transpositions(best)]]


@functools.cache
def _characters(size: int) -> np.ndarray:
    return 1 - 2 * parities(np.arange(size), np.arange(size)).astype(np.float32)


@functools.cache
def _moves(num_bits: int, degree: int) -> _Moves:
    strings = np.arange(2**num_bits)
    members = flats(num_bits, degree)
    if degree == 2:  # Parallel flats give the same flip up to an affine map; keep the first.
        directions = [np.sort(strings[flat] ^ flat.argmax()) for flat in members]
        members = members[np.sort(np.unique(directions, axis=0, return_index=True)[1])]
    flat, member = np.nonzero(members)
    shift = member ^ members.argmax(axis=1)[flat]
    order = np.lexsort((flat, np.bitwise_count(shift)))[len(members) :]  # Drops the zero shifts.
    flat, shift = flat[order], shift[order]
    tables = strings ^ shift[:, None] * members[flat]
    return _Moves(1 - 2 * members.astype(np.float32), flat, shift, tables)


def _scores(table: np.ndarray, moves: _Moves) -> np.ndarray:
    """[moves] Σ √|Walsh coefficient| after each flip of the outputs. Affine maps are lowest."""
    size = len(table)
    characters = _characters(size)
    outputs = characters[:, table]  # [output mask, input]
    # A flip multiplies an output parity by the flat's signs, if it reads the shift as odd.
    spectra = (moves.signs[:, None, table] * outputs).reshape(-1, size) @ characters
    flipped = (np.sqrt(abs(spectra)) @ np.ones(size, np.float32)).reshape(-1, size)
    kept = np.sqrt(abs(outputs @ characters)).sum(axis=1)
    changes = (flipped - kept) @ (characters < 0)  # [flats, shift]
    return kept.sum() + changes[moves.flat, moves.shift]


def _best_children(families: list[_Children], width: int) -> Iterator[tuple[float, _State]]:
    """Children by score, with only a few of each score from one parent."""
    shortlist = []
    for number, family in enumerate(families):
        scores = np.rint(family.scores * 16)  # Coarser than float32's rounding.
        order = scores.argsort(kind="stable")
        ranked = scores[order]
        rank_among_equals = np.arange(len(ranked)) - ranked.searchsorted(ranked)
        chosen = order[rank_among_equals < 2 * _COPIES][: 4 * width]
        shortlist += [(scores[index], number, index) for index in chosen]
    for score, number, index in sorted(shortlist)[: 32 * width]:
        (table, first, last), moves, _ = families[number]
        from_input, move = divmod(index, len(moves.flat))
        flip = moves.tables[move]
        if from_input:
            yield score, _State(table[flip], (*first, flip), last)
        else:
            yield score, _State(flip[table], first, (flip, *last))


def _fingerprint(table: np.ndarray) -> float:
    """A number that affine maps on either side do not change."""
    characters = _characters(len(table))
    entries = np.sqrt(1 + abs(characters[:, table] @ characters), dtype=np.float64)
    return round(np.sin(entries.sum(axis=0)).sum() + np.cos(entries.sum(axis=1)).sum(), 8)


def _is_affine(table: np.ndarray) -> bool:
    strings = np.arange(len(table))
    lowest = strings & -strings
    return bool((table == table[strings ^ lowest] ^ table[lowest] ^ table[0]).all())


def _finish_by_transpositions(state: _State) -> _State:
    """Always works, at the price of up to 2ⁿ - 1 flips of the highest degree."""
    table, first, last = state
    for string in range(len(table)):
        if _is_affine(table):
            break
        if table[string] != string:
            flip = np.arange(len(table))
            flip[[string, table[string]]] = table[string], string
            table, last = flip[table], (flip, *last)
    return _State(table, first, last)


def _flips(state: _State) -> list[Flip]:
    values = np.arange(len(state.table))  # What each input has become.
    flips = []
    for step in (*state.first, state.table, *state.last):
        if step is not state.table:
            moved = np.flatnonzero(step[values] != values).tolist()
            partner = int(np.argmax(values == step[values[moved[0]]]))
            flips.append((partner, *(x for x in moved if x != partner)))
        values = step[values]
    return flips
