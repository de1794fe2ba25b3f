"""Local rewriting into a gate set. Every function keeps the unitary, global phase included."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from qus_jax.circuit import words
from qus_jax.circuit.circuit import Circuit
from qus_jax.circuit.gates import EIGHTH_TURNS, Gate
from qus_jax.circuit.hardware import Hardware

# The gates that are diagonal in the X basis, as EIGHTH_TURNS has those for Z.
_X_TURNS = {"sx": 2, "x": 4, "sxdg": 6}


def translate(circuit: Circuit, hardware: Hardware) -> Circuit:
    """Writes each gate out in the gate set, bridging qubits that are not coupled."""
    gates: list[Gate] = []
    phase = circuit.global_phase
    for original in circuit.gates:
        for gate in _on_coupled_qubits(original, hardware, circuit.num_qubits):
            if gate.name in hardware.gate_set:
                gates.append(gate)
            else:
                word = hardware.words[words.operator_of([gate.name])]
                phase += words.phase_between((gate.name,), word)
                gates += [Gate(name, gate.qubits) for name in word]
    return dataclasses.replace(circuit, gates=tuple(gates), global_phase=phase)


def simplify(circuit: Circuit, hardware: Hardware) -> Circuit:
    """Translates, then cancels and merges gates for as long as that lowers the cost."""
    best = translate(circuit, hardware)
    while True:
        rewritten = _respell_runs(_merge_commuting(best, hardware), hardware)
        if hardware.cost(rewritten.gates) >= hardware.cost(best.gates):
            phase = math.remainder(best.global_phase, math.tau)
            return dataclasses.replace(best, global_phase=phase)
        best = rewritten


def _on_coupled_qubits(gate: Gate, hardware: Hardware, num_qubits: int) -> Iterator[Gate]:
    """The gate as one-qubit gates of any kind and two-qubit gates that the hardware has."""
    if len(gate.qubits) == 1 or hardware.allows([gate]):
        yield gate
        return
    first, second = gate.qubits
    hadamard = Gate("h", (second,))
    if gate.name == "swap":
        parts = [Gate("cx", pair) for pair in (gate.qubits, (second, first), gate.qubits)]
    elif gate.name == "cz":
        parts = [hadamard, Gate("cx", gate.qubits), hadamard]
    elif hardware.couples(first, second):
        parts = [hadamard, Gate("cz", gate.qubits), hadamard]
    else:
        path = hardware.paths_from(first, range(num_qubits)).get(second)
        if path is None:
            raise ValueError(f"the coupling does not connect qubits {first} and {second}")
        # Add the parity of the whole path to the target, then that of its inner qubits.
        parts = _add_parity(path) + _add_parity(path[1:])
    for part in parts:
        yield from _on_coupled_qubits(part, hardware, num_qubits)


def _add_parity(path: Sequence[int]) -> list[Gate]:
    ladder = [Gate("cx", pair) for pair in itertools.pairwise(path)]
    return ladder + ladder[-2::-1]


def _basis(gate: Gate, qubit: int) -> str | None:
    """The basis, if any, in which the gate is diagonal on this qubit."""
    if gate.name in EIGHTH_TURNS or gate.name == "cz":
        return "z"
    if gate.name == "cx":
        return "z" if qubit == gate.qubits[0] else "x"
    return "x" if gate.name in _X_TURNS else None


def _merge_commuting(circuit: Circuit, hardware: Hardware) -> Circuit:
    """Cancels and merges gates within stretches of a wire that are diagonal in one basis."""
    bases: dict[int, str | None] = {}
    stretch: dict[int, int] = defaultdict(int)
    groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for position, gate in enumerate(circuit.gates):
        for qubit in gate.qubits:
            basis = _basis(gate, qubit) or gate.name
            stretch[qubit] += basis != bases.get(qubit)
            bases[qubit] = basis
        groups[tuple((qubit, stretch[qubit]) for qubit in sorted(gate.qubits))].append(position)

    slots = [[gate] for gate in circuit.gates]
    phase = circuit.global_phase
    for positions in groups.values():
        gate = circuit.gates[positions[0]]
        if len(positions) == 1:
            continue
        if gate.name == "swap":  # Other swaps may lie between, and do not commute.
            continue
        if len(gate.qubits) == 2:
            merged = [gate] * (len(positions) % 2)
        else:
            old = tuple(circuit.gates[position].name for position in positions)
            new = hardware.words[words.operator_of(old)]
            phase += words.phase_between(old, new)
            merged = [Gate(name, gate.qubits) for name in new]
        for position in positions:
            slots[position] = []
        slots[positions[0]] = merged
    gates = tuple(itertools.chain.from_iterable(slots))
    return dataclasses.replace(circuit, gates=gates, global_phase=phase)


def _respell_runs(circuit: Circuit, hardware: Hardware) -> Circuit:
    """Replaces each run of one-qubit gates by the cheapest word for it."""
    successors = words.successors()
    slots = [[gate] for gate in circuit.gates]
    runs: dict[int, tuple[int, list[int]]] = {}  # By qubit: the operator so far, its positions.
    phase = circuit.global_phase

    def close(qubit: int) -> None:
        nonlocal phase
        number, positions = runs.pop(qubit, (0, []))
        old = tuple(circuit.gates[position].name for position in positions)
        new = hardware.words[number]
        gates = [Gate(name, (qubit,)) for name in new]
        if old != new and hardware.cost(gates) < hardware.cost([slots[p][0] for p in positions]):
            phase += words.phase_between(old, new)
            for position in positions:
                slots[position] = []
            slots[positions[0]] = gates

    for position, (name, qubits) in enumerate(circuit.gates):
        for qubit in qubits:
            if qubit in runs and name not in successors[runs[qubit][0]]:
                close(qubit)
        if len(qubits) == 1:
            number, positions = runs.get(qubits[0], (0, []))
            positions.append(position)
            runs[qubits[0]] = successors[number][name], positions
    for qubit in list(runs):
        close(qubit)
    gates = tuple(itertools.chain.from_iterable(slots))
    return dataclasses.replace(circuit, gates=gates, global_phase=phase)
