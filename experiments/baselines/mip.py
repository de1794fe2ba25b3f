"""Our mixed-integer program after QuantumCircuitOpt's formulation, solved by HiGHS.

A binary z[d, a] puts gate a at position d. The product V[d] of the first d gates is linear in
W[d, a] = z[d, a] V[d - 1], which is enforced by -z <= W <= z and Σₐ W[d, a] = V[d - 1]. The last
product must be c U for a complex c. Lengths are tried in ascending order.
"""

import functools
import itertools
from typing import Any

import numpy as np
from scipy import optimize, sparse

from experiments.baselines.problem import Problem, gate_library
from experiments.baselines.worker import Worker
from qus_jax.circuit import Circuit
from qus_jax.options import Budget

MAX_VARIABLES = 2_000_000
_SLACK = 1e-5  # On each entry of the last product, for targets in single precision.


def search(problem: Problem) -> Circuit | None:
    """An exact circuit, or None if time runs out or the program outgrows the limit."""
    empty = Circuit(problem.num_qubits)
    if problem.accepts(empty):
        return empty
    # HiGHS is many times faster with c = 1, which suits any matrix multiplied out from gates.
    half = Budget(problem.budget.remaining / 2)
    return _deepen(problem, half, own_phase=True) or _deepen(problem, problem.budget)


def _deepen(problem: Problem, budget: Budget, own_phase: bool = False) -> Circuit | None:
    library = gate_library(problem.num_qubits)
    for length in range(1, MAX_VARIABLES // (2 * library.matrices.size) + 1):
        if budget.expired:
            break
        constraints = _formulate(problem.matrix, problem.num_qubits, length)
        binaries = length * len(library.gates)
        is_binary = np.arange(constraints.A.shape[1]) < binaries
        lower, upper = np.where(is_binary, 0, -1), np.ones(len(is_binary))
        if own_phase:
            lower[-2:] = upper[-2:] = 1, 0
        result = optimize.milp(
            np.zeros(len(is_binary)),
            integrality=is_binary,
            bounds=optimize.Bounds(lower, upper),
            constraints=constraints,
            options={"time_limit": budget.remaining},
        )
        if result.x is not None:
            return library.circuit(result.x[:binaries].reshape(length, -1).argmax(axis=1))
    return None


def _formulate(matrix: np.ndarray, num_qubits: int, length: int) -> optimize.LinearConstraint:
    """Constraints on z [length, A], then W [length, A, 2D²], then c's two parts."""
    gates = gate_library(num_qubits).matrices
    count, dimension, size = len(gates), len(matrix), 2 * matrix.size
    eye, kron = sparse.eye_array, functools.partial(sparse.kron, format="csr")

    # Each maps one position's W to a flattened [Re V; Im V].
    before = sparse.hstack([eye(size)] * count)
    real_gates = [np.block([[g.real, -g.imag], [g.imag, g.real]]) for g in gates]
    after = sparse.hstack([kron(sparse.csr_array(g), eye(dimension)) for g in real_gates])
    # Row d says that position d starts from what d - 1 ended with; the last row ends the chain.
    chain = kron(eye(length + 1, length), before) - kron(eye(length + 1, length, k=-1), after)
    multiples = np.zeros((length + 1, size, 2))
    multiples[-1] = np.column_stack([_flatten(matrix), _flatten(1j * matrix)])
    ends, slack = np.zeros((2, length + 1, size))
    ends[0], slack[-1] = _flatten(np.eye(dimension)), _SLACK

    spread = kron(eye(length * count), np.ones((size, 1)))
    this, following = eye(length - 1, length), eye(length - 1, length, k=1)
    needless = kron(this, eye(count)) + kron(following, _needless_pairs(num_qubits))
    # Blocks on z, W and c; the lower bound; the upper bound.
    rows: list[tuple[list[Any], Any, Any]] = [
        ([kron(eye(length), np.ones((1, count))), None, None], 1, 1),
        ([needless, None, None], 0, 1),
        ([spread, eye(spread.shape[0]), None], 0, np.inf),
        ([spread, -eye(spread.shape[0]), None], 0, np.inf),
        ([None, chain, sparse.csr_array(multiples.reshape(-1, 2))], ends - slack, ends + slack),
    ]
    lower, upper = [], []
    for blocks, low, high in rows:
        height = next(block for block in blocks if block is not None).shape[0]
        lower.append(np.broadcast_to(np.ravel(low), height))
        upper.append(np.broadcast_to(np.ravel(high), height))
    coefficients = sparse.block_array([blocks for blocks, _, _ in rows], format="csc")
    return optimize.LinearConstraint(coefficients, np.concatenate(lower), np.concatenate(upper))


def _flatten(matrix: np.ndarray) -> np.ndarray:
    return np.concatenate([matrix.real.ravel(), matrix.imag.ravel()])


@functools.cache
def _needless_pairs(num_qubits: int) -> np.ndarray:
    """[A, A]: 1 where gate a, then b, equals a shorter word or a pair that sorts earlier.

    The first shortest circuit in that order has no such pair, so ruling them out loses nothing.
    """
    gates = gate_library(num_qubits).matrices

    def key(matrix: np.ndarray) -> bytes:
        return np.rint(1e6 * _flatten(matrix)).astype(int).tobytes()

    seen = {key(matrix) for matrix in [np.eye(2**num_qubits), *gates]}
    needless = np.zeros((len(gates), len(gates)))
    for first, second in itertools.product(range(len(gates)), repeat=2):
        product = key(gates[second] @ gates[first])
        needless[first, second] = product in seen
        seen.add(product)
    return needless


solve = Worker(search)
