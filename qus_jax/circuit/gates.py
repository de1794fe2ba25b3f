"""The gates that circuits are made of."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Gate(NamedTuple):
    """A named gate on numbered qubits. `cx` lists its control first."""

    name: str
    qubits: tuple[int, ...]

    def __str__(self) -> str:
        return " ".join([self.name, *map(str, self.qubits)])


DEFAULT_GATE_SET = ("h", "s", "sdg", "t", "tdg", "cx")
ONE_QUBIT_GATES = ("h", "s", "sdg", "t", "tdg", "x", "y", "z", "sx", "sxdg")
TWO_QUBIT_GATES = ("cx", "cz", "swap")
GATE_NAMES = ONE_QUBIT_GATES + TWO_QUBIT_GATES
T_GATES = ("t", "tdg")

# The diagonal gates are diag(1, exp(iπk/4)); this is their k.
EIGHTH_TURNS = {"t": 1, "s": 2, "z": 4, "sdg": 6, "tdg": 7}

_ROOT_HALF = np.sqrt(0.5)
# A gate's first qubit is the top index bit. Phases are Qiskit's.
MATRICES: dict[str, np.ndarray] = {
    name: np.array(matrix, dtype=np.complex128)
    for name, matrix in {
        "h": [[_ROOT_HALF, _ROOT_HALF], [_ROOT_HALF, -_ROOT_HALF]],
        "s": [[1, 0], [0, 1j]],
        "sdg": [[1, 0], [0, -1j]],
        "t": [[1, 0], [0, _ROOT_HALF * (1 + 1j)]],
        "tdg": [[1, 0], [0, _ROOT_HALF * (1 - 1j)]],
        "x": [[0, 1], [1, 0]],
        "y": [[0, -1j], [1j, 0]],
        "z": [[1, 0], [0, -1]],
        "sx": [[0.5 + 0.5j, 0.5 - 0.5j], [0.5 - 0.5j, 0.5 + 0.5j]],
        "sxdg": [[0.5 - 0.5j, 0.5 + 0.5j], [0.5 + 0.5j, 0.5 - 0.5j]],
        "cx": np.eye(4)[[0, 1, 3, 2]],
        "cz": np.diag([1, 1, 1, -1]),
        "swap": np.eye(4)[[0, 2, 1, 3]],
    }.items()
}

_ADJOINTS = {"s": "sdg", "sdg": "s", "t": "tdg", "tdg": "t", "sx": "sxdg", "sxdg": "sx"}


def adjoint_name(name: str) -> str:
    """The name of the gate that undoes this one."""
    return _ADJOINTS.get(name, name)


def inverted(gates: Sequence[Gate]) -> tuple[Gate, ...]:
    """The gates that undo `gates`."""
    return tuple(Gate(adjoint_name(name), qubits) for name, qubits in reversed(gates))


def relabelled(
    gates: Iterable[Gate], labels: Sequence[int] | Mapping[int, int]
) -> tuple[Gate, ...]:
    """The same gates with qubit q renamed to labels[q]."""
    return tuple(Gate(name, tuple(labels[q] for q in qubits)) for name, qubits in gates)


def parse_gates(text: str) -> tuple[Gate, ...]:
    """Reads the compact notation "h 0; cx 0 1"."""
    words = (statement.split() for statement in text.split(";") if statement.strip())
    return tuple(Gate(name, tuple(map(int, qubits))) for name, *qubits in words)
