"""Qiskit's `transpile` of the matrix to the same gates, at its default settings."""

from experiments.baselines.problem import Problem
from experiments.baselines.worker import Worker
from qus_jax.circuit import DEFAULT_GATE_SET, Circuit, Gate


def transpile_matrix(problem: Problem) -> Circuit:
    """Qiskit's circuit, however long it takes."""
    from qiskit import QuantumCircuit, transpile
    from qiskit.circuit.library import UnitaryGate

    source = QuantumCircuit(problem.num_qubits)
    # Qiskit's first operand is the lowest index bit. Its own check refuses single precision.
    source.append(UnitaryGate(problem.matrix, check_input=False), source.qubits[::-1])
    result = transpile(
        source,
        basis_gates=list(DEFAULT_GATE_SET),
        seed_transpiler=problem.seed,
        routing_method="none",  # Or swaps would be left out, as a renumbering of the outputs.
    )
    numbers = {qubit: number for number, qubit in enumerate(result.qubits)}
    gates = (Gate(item.name, tuple(numbers[q] for q in item.qubits)) for item in result.data)
    return Circuit(problem.num_qubits, tuple(gates), result.global_phase)


solve = Worker(transpile_matrix)
