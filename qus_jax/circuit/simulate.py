"""Simulation in complex128, which every answer is checked with. Qubit 0 is the top index bit."""

from collections.abc import Iterable

import numpy as np

from qus_jax.circuit.gates import EIGHTH_TURNS, MATRICES, Gate

QUBIT_ORDERS = ("big", "little")


def apply_gates(gates: Iterable[Gate], states: np.ndarray) -> np.ndarray:
    """Applies the gates to a state [2ⁿ], or to each column of [2ⁿ, k], and returns a new array."""
    result = np.array(states, dtype=np.complex128, order="C")
    for name, qubits in gates:
        if len(qubits) == 1:
            _apply_one(name, result.reshape(2 ** qubits[0], 2, -1))
        else:
            low, high = sorted(qubits)
            view = result.reshape(2**low, 2, 2 ** (high - low - 1), 2, -1)
            _apply_two(name, view if qubits[0] == low else view.swapaxes(1, 3))
    return result


def _apply_one(name: str, view: np.ndarray) -> None:
    (a, b), (c, d) = MATRICES[name]
    zero, one = view[:, 0], view[:, 1]
    if name in EIGHTH_TURNS:
        one *= d
    else:
        view[:, 0], view[:, 1] = a * zero + b * one, c * zero + d * one


def _apply_two(name: str, view: np.ndarray) -> None:
    if name == "cz":
        view[:, 1, :, 1] *= -1
        return
    first, second = view[:, 1, :, 0], view[:, 1 if name == "cx" else 0, :, 1]
    first[...], second[...] = second.copy(), first.copy()


def reverse_qubits(matrix: np.ndarray) -> np.ndarray:
    """Converts a [2ⁿ, 2ⁿ] matrix from either qubit order to the other."""
    order = np.arange(len(matrix)).reshape((2,) * count_qubits(matrix)).T.ravel()
    return matrix[np.ix_(order, order)]


def count_qubits(matrix: np.ndarray) -> int:
    """The n of a matrix with 2ⁿ rows."""
    return len(matrix).bit_length() - 1


def is_permutation(unitary: np.ndarray) -> bool:
    """Whether a unitary sends each basis state to about one other, with any phase."""
    return bool(np.count_nonzero(abs(unitary) > 0.99) == len(unitary))


def check_qubit_order(qubit_order: str) -> None:
    """Raises ValueError unless this names a qubit order."""
    if qubit_order not in QUBIT_ORDERS:
        raise ValueError(f"qubit_order must be 'big' or 'little', not {qubit_order!r}")
