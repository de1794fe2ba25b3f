"""The sampler, its peephole optimizer, the curriculum and the replay buffer."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator

from qus_jax.circuit import DEFAULT_GATE_SET
from qus_jax.circuit.gates import GATE_NAMES, parse_gates
from qus_jax.dense import data, library
from qus_jax.dense.sampler import Sampler

GATE_SETS = [DEFAULT_GATE_SET, ("h", "t", "cz"), GATE_NAMES]


def operator(sampler, actions):
    return Operator(sampler.to_circuit(actions).to_qiskit()).reverse_qargs()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("h 0; t 1; h 0", "t 1"),
        ("cx 0 1; s 1; sdg 1; cx 0 1", ""),
        ("t 0; h 1; t 0", "h 1; s 0"),
        ("s 0; s 0; s 0; t 0", "tdg 0"),
        ("cx 0 1; cx 1 0", "cx 0 1; cx 1 0"),
        ("cx 0 1; h 1; cx 0 1", "cx 0 1; h 1; cx 0 1"),
    ],
)
def test_the_optimizer_merges_what_is_adjacent_on_its_wires(before, after):
    sampler = Sampler(2)
    optimized = sampler.optimize(map(sampler.actions.index, parse_gates(before)))
    assert sampler.to_circuit(optimized).gates == parse_gates(after)


@pytest.mark.parametrize("gate_set", GATE_SETS)
@given(st.lists(st.integers(0, 1000), max_size=40))
def test_the_optimizer_keeps_the_unitary_and_leaves_no_prefix_to_shorten(gate_set, numbers):
    sampler = Sampler(2, gate_set)
    actions = [number % len(sampler.actions) for number in numbers]
    optimized = sampler.optimize(actions)
    assert len(optimized) <= len(actions)
    assert operator(sampler, optimized).equiv(operator(sampler, actions))
    for length in range(len(optimized) + 1):
        assert len(sampler.optimize(optimized[:length])) == length


@pytest.mark.parametrize("num_qubits", [3, 4, 5])
def test_circuits_have_the_t_count_asked_for(num_qubits):
    sampler, rng = Sampler(num_qubits), random.Random(0)
    for t_count in list(range(21)) * 3:
        circuit = sampler.to_circuit(sampler.draw(rng, t_count))
        assert circuit.t_count == t_count
        assert 1 <= len(circuit) <= 60


@pytest.mark.parametrize(
    ("t_count", "remaining"),
    [(4, [4]), (5, [5, 3]), (9, [9, 5]), (10, [10, 5, 3]), (20, [20, 10, 5])],
)
def test_the_curriculum_strips_half_and_three_quarters_of_the_t_gates(t_count, remaining):
    sampler = Sampler(5)
    circuit = sampler.draw(random.Random(1), t_count)
    cuts = sampler.curriculum(circuit)
    assert [sampler.to_circuit(circuit[:cut]).t_count for cut in cuts] == remaining


@pytest.mark.parametrize("gate_set", GATE_SETS)
@pytest.mark.parametrize("num_qubits", [1, 2, 5])
def test_a_label_is_the_length_of_a_circuit_for_its_matrix(num_qubits, gate_set):
    sampler, rng = Sampler(num_qubits, gate_set), random.Random(2)
    circuits = [sampler.draw(rng, t_count) for t_count in (3, 20, 0, 12)]
    circuits += [sampler.draw_layered(rng) for _ in range(2)]
    cases = [(circuit, sampler.curriculum(circuit)) for circuit in circuits]
    examples = data.simulate_prefixes(library.row_table(num_qubits, sampler.actions), cases)
    prefixes = [circuit[:cut] for circuit, cuts in cases for cut in cuts]
    assert examples.lengths.tolist() == list(map(len, prefixes))
    expected = [operator(sampler, prefix).data for prefix in prefixes]
    np.testing.assert_allclose(examples.matrices, expected, atol=1e-5)


@pytest.mark.parametrize("gate_set", [DEFAULT_GATE_SET, ("h", "s", "t", "cx")])
def test_the_buffers_symmetries_keep_labels_true(gate_set):
    sampler = Sampler(3, gate_set)
    gates = np.array([operator(sampler, [action]).data for action in range(len(sampler.actions))])
    reachable = {1: gates, 2: (gates[:, None] @ gates).reshape(-1, 8, 8)}
    distribution = data.Distribution(num_qubits=3, gate_set=gate_set, max_t_count=1, max_gates=2)
    batch = data.ReplayBuffer(distribution, seed=0, size=20, reuse=2).sample(200)
    assert set(batch.lengths) == {1, 2}
    for matrix, length in zip(*batch, strict=True):
        assert abs(reachable[length] - matrix).max(axis=(1, 2)).min() < 1e-6


def test_the_buffer_follows_its_seed_and_replaces_its_examples():
    def distinct_lengths(seed, reuse):
        distribution = data.Distribution(num_qubits=2, gate_set=DEFAULT_GATE_SET, layered_share=0.5)
        buffer = data.ReplayBuffer(distribution, seed, size=4, reuse=reuse)
        return {length for _ in range(10) for length in buffer.sample(50).lengths}

    assert distinct_lengths(0, reuse=1) == distinct_lengths(0, reuse=1) != distinct_lengths(1, 1)
    assert len(distinct_lengths(0, reuse=1)) > 4 >= len(distinct_lengths(0, reuse=1000))
