"""The actions of a gate set on n qubits, and their matrices as tables.

No gate has more than two entries in a row, so applying one mixes each row of a matrix with the one
row that differs from it on the gate's qubits. That takes O(D²) operations, not O(D³).
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qus_jax.circuit import Gate, simulate
from qus_jax.circuit.gates import ONE_QUBIT_GATES, adjoint_name

MAX_QUBITS = 5


class RowTable(NamedTuple):
    """A gates. Row i of G M is own[i] M[i] + other[i] M[partner[i]]. Each field is [A, D]."""

    own: Any
    other: Any
    partner: Any


def list_actions(num_qubits: int, gate_set: Iterable[str]) -> tuple[Gate, ...]:
    """Each gate of the set in each of its distinct places."""
    actions = []
    for name in gate_set:
        place = itertools.permutations if name == "cx" else itertools.combinations
        arity = 1 if name in ONE_QUBIT_GATES else 2
        actions += [Gate(name, qubits) for qubits in place(range(num_qubits), arity)]
    return tuple(actions)


def row_table(num_qubits: int, gates: Sequence[Gate]) -> RowTable:
    """The table that applies these gates."""
    identity = np.eye(2**num_qubits)
    matrices = np.array([simulate.apply_gates([gate], identity) for gate in gates], np.complex64)
    off_diagonal = matrices * (1 - identity).astype(np.float32)
    return RowTable(
        own=matrices.diagonal(axis1=1, axis2=2).copy(),
        other=off_diagonal.sum(axis=2),
        partner=abs(off_diagonal).argmax(axis=2).astype(np.int32),
    )


def closed_under_adjoints(gate_set: Sequence[str]) -> bool:
    """Whether every circuit's inverse is a circuit of the same length."""
    return all(adjoint_name(name) in gate_set for name in gate_set)


def permuted(matrix: np.ndarray, labels: Sequence[int]) -> np.ndarray:
    """The matrix whose qubit q is qubit labels[q] of this one."""
    order = np.arange(len(matrix)).reshape((2,) * len(labels)).transpose(labels).ravel()
    return matrix[np.ix_(order, order)]
