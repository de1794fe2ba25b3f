"""A circuit within epsilon of any unitary."""

import itertools
from collections.abc import Iterator

import numpy as np

from qus_jax import devices
from qus_jax.circuit import Circuit, Gate, Hardware, gridsynth, peephole, simulate
from qus_jax.circuit.distances import nearest_unitary, unitarity_defect
from qus_jax.circuit.gates import T_GATES
from qus_jax.circuit.words import Word
from qus_jax.construct import factors
from qus_jax.construct.ancilla import options_on
from qus_jax.construct.decompositions import Decomposer
from qus_jax.construct.rounding import Sketch
from qus_jax.construct.steps import Steps, relabelled, restricted
from qus_jax.errors import NoCircuitFound
from qus_jax.formats.lowering import Rz
from qus_jax.formats.target import TOLERANCE_FLOOR, Target
from qus_jax.frame import engine, ring
from qus_jax.frame.pauli import generators
from qus_jax.optimize.program import Fence, Operation, Program
from qus_jax.optimize.shortening import shorten_program
from qus_jax.options import Budget, Options

_MAX_SOURCE_STEPS = 50_000  # A longer input costs more than any matrix does.
_MAX_SHORTENED_GATES = 1_000  # Between the rotations.
_MAX_RIVAL_T_COUNT = 5_000  # Beyond this, only the most promising sketch is rounded.
_RIVALS = {"quick": 2, "normal": 3, "high": 6}


def approximate(target: Target, options: Options, budget: Budget) -> Circuit:
    """A circuit on the target's active qubits within `options.epsilon` of it, up to phase.

    Raises:
        NoCircuitFound: If the matrix is further than epsilon from every unitary, or if time runs
            out on one that needs hundreds of rotations.
    """
    assert options.epsilon is not None
    epsilon = min(options.epsilon, 2.0)
    unitary = nearest_unitary(target.matrix)
    gap = unitarity_defect(target.matrix)
    if gap > 0.9 * epsilon:
        raise NoCircuitFound(
            f"the matrix is itself {gap:.1e} away from the nearest unitary; give it more digits,"
            f" or an epsilon of at least {2 * gap:.1e}",
            "inexact",
        )
    proposals = _proposals(target, unitary, epsilon - gap, options, budget)
    sketches = _ranked([Sketch(steps, target.matrix, epsilon) for steps in proposals], options)
    limit = min(1.15 * sketches[0].t_count + 5, _MAX_RIVAL_T_COUNT)
    rivals = [sketch for sketch in sketches[1 : _RIVALS[options.effort]] if sketch.t_count < limit]

    num_qubits = simulate.count_qubits(unitary)
    if not options.hardware.connects(range(num_qubits)):  # Only the ancilla joins them.
        num_qubits += 1
    rounded = []
    for sketch in [sketches[0], *rivals]:
        if not rounded or not budget.expired:
            words = sketch.round(options, budget)
            words = [gridsynth.compact(word, options.hardware) for word in words]
            program = _fenced(sketch.steps, num_qubits, options.hardware)
            rounded.append((program, words, _filled(program, words, options.hardware)))
    program, words, circuit = min(rounded, key=lambda each: _key(each[2], options.hardware))
    if num_qubits > 1 and 2 < len(program.gates) <= _MAX_SHORTENED_GATES:
        shorter = _filled(shorten_program(program, options, budget), words, options.hardware)
        return min(circuit, shorter, key=lambda each: _key(each, options.hardware))
    return circuit


def _proposals(
    target: Target, unitary: np.ndarray, epsilon: float, options: Options, budget: Budget
) -> Iterator[Steps]:
    source = target.circuit.gates if target.circuit else getattr(target, "rotations", None)
    source = list(source) if source and len(source) <= _MAX_SOURCE_STEPS else []
    yield source
    parts = factors.tensor_factors(unitary, min(epsilon / 16, 0.01))
    share = epsilon if len(parts) == 1 else epsilon / (2 * len(parts))
    # The floor is no measurement: such entries are usually right to the last digit.
    noise = 2 * target.tolerance if target.tolerance > TOLERANCE_FLOOR else 1e-11
    decomposer = Decomposer(share, noise, options, budget)
    # The caller has searched for an exact circuit, so only a looser reading is worth a search.
    columns = ring.pauli_columns(target.matrix, generators(simulate.count_qubits(unitary)))
    is_new = len(parts) > 1 or ring.recognise(columns, target.tolerance) is None
    choices = []
    for qubits, matrix in parts:
        own = [restricted(source, qubits)] if len(parts) > 1 else []
        exact = _searched(matrix, qubits, share, options, budget) if is_new else []
        proposals = itertools.chain(exact, own, decomposer.proposals(matrix))
        if len(parts) == 1:
            yield from proposals
            return
        sketches = _ranked([Sketch(steps, matrix, share) for steps in proposals], options)
        choices.append([relabelled(sketch.steps, qubits) for sketch in sketches])
    for rank in range(_RIVALS[options.effort]):
        yield [step for ranked in choices for step in ranked[min(rank, len(ranked) - 1)]]


def _searched(
    matrix: np.ndarray, qubits: list[int], tolerance: float, options: Options, budget: Budget
) -> list[Steps]:
    """The frame engine's circuit, if the matrix is this near a Clifford+T one."""
    plan = engine.solve(matrix, min(tolerance, 0.05), options_on(qubits, options))
    try:
        return [list(devices.run_plan(plan, budget).gates)]
    except NoCircuitFound:
        return []


def _ranked(sketches: list[Sketch], options: Options) -> list[Sketch]:
    """Those that can be rounded within epsilon, the most promising first, and each kind once."""
    hardware = options.hardware

    def key(sketch: Sketch) -> tuple[float, ...]:
        cost = hardware.cost([step for step in sketch.steps if isinstance(step, Gate)])
        return cost[0] * _is_t_free(hardware), sketch.t_count, *cost

    kinds: dict[tuple[float, ...], Sketch] = {}
    for sketch in sorted((sketch for sketch in sketches if sketch.fits), key=key):
        angles = sorted(round(abs(np.sin(2 * angle)), 12) for angle, _ in sketch.rotations)
        kinds.setdefault(tuple(angles), sketch)
    return list(kinds.values())


def _is_t_free(hardware: Hardware) -> bool:
    return not any(hardware.costs[name] for name in T_GATES)


def _key(circuit: Circuit, hardware: Hardware) -> tuple[float, ...]:
    """T gates come first, since they set the length, unless the objective ignores them."""
    cost = hardware.cost(circuit.gates)
    return cost[0] * _is_t_free(hardware), circuit.t_count, *cost


def _fenced(steps: Steps, num_qubits: int, hardware: Hardware) -> Program:
    """The gates on coupled qubits, with a fence in place of each rotation."""
    operations: list[Operation] = []
    numbers = itertools.count()
    for step in steps:
        if isinstance(step, Rz):
            operations.append(Fence(next(numbers), (step.qubit,)))
        elif len(step.qubits) == 1 or hardware.couples(*step.qubits):
            operations.append(step)
        else:
            operations += peephole.translate(Circuit(num_qubits, (step,)), hardware).gates
    return Program(num_qubits, tuple(operations))


def _filled(program: Program, words: list[Word], hardware: Hardware) -> Circuit:
    gates: list[Gate] = []
    for operation in program.operations:
        if isinstance(operation, Fence):
            gates += [Gate(name, operation.qubits) for name in words[operation.number]]
        else:
            gates.append(operation)
    return peephole.simplify(Circuit(program.num_qubits, tuple(gates)), hardware)
