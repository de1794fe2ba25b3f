"""Each baseline on targets that it can solve, checked by Qiskit, and on one that it cannot."""

import functools
import itertools

import numpy as np
import pytest
from qiskit.quantum_info import Operator, random_unitary

from experiments.baselines import brute_force, genetic, gradient, mip, transpile
from experiments.baselines.problem import Problem, gate_library
from qus_jax.circuit import DEFAULT_GATE_SET, Circuit
from qus_jax.circuit.gates import parse_gates
from qus_jax.options import Budget


def matrix_of(num_qubits, gates):
    return Circuit(num_qubits, parse_gates(gates)).unitary()


def assert_implements(circuit, matrix):
    assert {gate.name for gate in circuit.gates} <= set(DEFAULT_GATE_SET)
    assert Operator(circuit.to_qiskit()).reverse_qargs().equiv(matrix, atol=1e-6)


@pytest.mark.parametrize("module", [brute_force, genetic, gradient, mip, transpile])
@pytest.mark.parametrize("gates", ["", "t 1", "h 1; cx 1 0; t 0", "cx 0 1; cx 1 0; cx 0 1"])
def test_solves_short_targets(module, gates):
    matrix = matrix_of(2, gates)
    assert_implements(module.solve(Problem(matrix, Budget(120))), matrix)


@pytest.mark.parametrize("solve", [brute_force.solve, genetic.solve, mip.search])
def test_ignores_the_phase_and_single_precision(monkeypatch, solve):
    monkeypatch.setattr(mip, "MAX_VARIABLES", 120)  # Three gates, which ends its first pass.
    matrix = (np.exp(0.3j) * matrix_of(1, "h 0; t 0")).astype(np.complex64).astype(complex)
    assert_implements(solve(Problem(matrix, Budget(120), fidelity=0.999)), matrix)


@pytest.mark.parametrize("solve", [brute_force.solve, genetic.solve, gradient.solve, mip.search])
def test_gives_up_when_the_budget_ends(solve):
    assert solve(Problem(random_unitary(4, seed=0).data, Budget(0.3))) is None


def test_a_worker_that_overruns_is_ended_and_replaced():
    assert transpile.solve(Problem(random_unitary(32, seed=0).data, Budget(0))) is None
    problem = Problem(matrix_of(1, "h 0"), Budget(120))
    assert_implements(transpile.solve(problem), problem.matrix)
    assert problem.compile_seconds > 0


@pytest.mark.parametrize("chunk", [2**17, 64])
def test_brute_force_agrees_with_plain_enumeration(monkeypatch, chunk):
    monkeypatch.setattr(brute_force, "_CHUNK_STATES", chunk)
    matrices = gate_library(2).matrices
    products = [np.eye(4)[None]]  # Of every word, by length.
    for _ in range(5):
        products.append((matrices[:, None] @ products[-1]).reshape(-1, 4, 4))
    lengths = set()
    for target in np.random.default_rng(0).choice(products[-1], 25):
        shortest = next(
            length
            for length, level in enumerate(products)
            if abs(level.reshape(-1, 16) @ target.conj().ravel()).max() > 4 - 1e-9
        )
        circuit = brute_force.solve(Problem(target, Budget()))
        assert_implements(circuit, target)
        assert len(circuit) == shortest
        lengths.add(shortest)
    assert lengths >= {3, 4, 5}


def test_brute_force_finds_the_cluster_circuit_in_seven_gates():
    chain = "; ".join(f"h {b}; cx {a} {b}; h {b}" for a, b in itertools.pairwise(range(4)))
    matrix = matrix_of(4, f"h 0; h 1; h 2; h 3; {chain}")
    circuit = brute_force.solve(Problem(matrix, Budget()))
    assert_implements(circuit, matrix)
    assert len(circuit) == 7


def test_brute_force_stops_at_its_memory_limit(monkeypatch):
    monkeypatch.setattr(brute_force, "MAX_LEVEL_STATES", 1000)
    assert brute_force.solve(Problem(random_unitary(4, seed=0).data, Budget())) is None


def test_keep_improving_takes_the_shortest_accepted_circuit():
    circuits = [Circuit(1, parse_gates(text)) for text in ("t 0; t 0", "s 0", "")]
    problem = functools.partial(Problem, matrix_of(1, "s 0"), Budget())
    assert problem().choose(circuits) == circuits[0]
    assert problem(keep_improving=True).choose(circuits) == circuits[1]
