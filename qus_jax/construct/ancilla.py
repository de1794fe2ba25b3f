"""Exact circuits, with one clean ancilla, for Clifford+T matrices that are no permutations."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from qus_jax import devices, optimize
from qus_jax.circuit import Circuit, Gate, peephole, simulate
from qus_jax.circuit.distances import nearest_unitary, worst_case_distance
from qus_jax.construct import axes, factors, oracles
from qus_jax.construct.factors import Layers
from qus_jax.construct.steps import snapped
from qus_jax.errors import NoCircuitFound
from qus_jax.frame import engine
from qus_jax.options import Budget, Options

_LOOSE = 0.02  # For the parts. The whole is then held to the matrix's own tolerance.


def build(matrix: np.ndarray, tolerance: float, options: Options, budget: Budget) -> Circuit:
    """A circuit on n + 1 qubits that equals the matrix, up to phase, where the last is |0>.

    The matrix is split into gates and oracles, and only oracles use the ancilla.

    Raises:
        NoCircuitFound: If no such split turns up.
    """
    width = simulate.count_qubits(matrix) + 1
    unitary = nearest_unitary(matrix)
    for splits in (
        _by_structure(unitary, tolerance),
        _by_search(matrix, tolerance, options, budget),
    ):
        drafts = (_draft(layers, width, options, budget) for layers in splits)
        circuits = [
            circuit
            for circuit in drafts
            if circuit is not None
            and worst_case_distance(matrix, circuit.unitary()[::2, ::2]) <= tolerance
        ]
        if circuits:
            best = min(circuits, key=lambda circuit: oracles.promise(circuit, options.hardware))
            return optimize.shorten(best, options, budget)
    raise NoCircuitFound(
        "a circuit with one ancilla exists, but the search ran out before it found one; raise the"
        " effort, or accept a close circuit with epsilon= (--epsilon)",
        "budget",
    )


def options_on(qubits: Sequence[int], options: Options) -> Options:
    """The options for a part on these qubits. If only others join them, it is bridged later."""
    hardware = options.hardware.on(qubits)
    if not hardware.connects(range(len(qubits))):
        hardware = dataclasses.replace(hardware, coupling=None)
    return dataclasses.replace(options, hardware=hardware, progress=None)


def _by_structure(matrix: np.ndarray, tolerance: float) -> Iterator[Layers]:
    """Oracles between Cliffords or Hadamards, once the rotations at both ends are taken off."""
    yield from factors.monomial_layers(matrix, 2 * tolerance)
    for backwards in (False, True):
        first, rest, last = axes.strip_rotations(matrix, 2 * tolerance, backwards, only_t=True)
        ends = [snapped(steps, _LOOSE) for steps in (first, last)]
        before, after = ([step for step in steps if isinstance(step, Gate)] for steps in ends)
        if before or after:
            for layers in factors.monomial_layers(rest, 8 * tolerance):
                yield [*before, *layers, *after]


def _by_search(
    matrix: np.ndarray, tolerance: float, options: Options, budget: Budget
) -> Iterator[Layers]:
    """A controlled phase at one end that mends the determinant, and a search for the rest."""
    num_qubits = simulate.count_qubits(matrix)
    options = options_on(range(num_qubits), options)
    for eighths in range(1, min(8, 2 ** (num_qubits - 1))):
        gate = np.diag(np.exp(0.25j * np.pi * oracles.phase_with_determinant(eighths, num_qubits)))
        for fix, is_first in itertools.product(
            (gate, simulate.reverse_qubits(gate)), (True, False)
        ):
            rest = matrix @ fix.conj() if is_first else fix.conj() @ matrix
            try:
                gates = devices.run_plan(engine.solve(rest, tolerance, options), budget).gates
            except NoCircuitFound as error:
                if error.reason == "budget":
                    continue
                break
            yield [fix, *gates] if is_first else [*gates, fix]
            return


def _draft(layers: Layers, width: int, options: Options, budget: Budget) -> Circuit | None:
    gates: list[Gate] = []
    for layer in layers:
        if isinstance(layer, Gate):
            gates.append(layer)
        elif oracle := oracles.recognise(layer, _LOOSE):
            gates += oracles.draft(oracle, options, budget)[0].gates
        else:
            return None
    return peephole.simplify(Circuit(width, tuple(gates)), options.hardware)
