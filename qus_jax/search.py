"""`synthesize`: validate the target, choose an engine, verify its circuit, return it."""

import dataclasses
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qus_jax import weights as weights_files
from qus_jax.circuit import DEFAULT_GATE_SET, Circuit, distances
from qus_jax.circuit.hardware import Objective
from qus_jax.circuit.simulate import check_qubit_order
from qus_jax.errors import InvalidTarget, NoCircuitFound
from qus_jax.formats import Target, as_target
from qus_jax.options import Budget, Options, Progress
from qus_jax.placement import Placement
from qus_jax.result import Result, verify

if TYPE_CHECKING:
    from qus_jax.devices import Plan

__all__ = ["Result", "synthesize", "synthesize_many"]

# Past one Toffoli's worth of T gates, a constructed oracle may beat the peel's frame.
_ORACLE_T_COUNT = 8
# The most T gates that one route search is good at. Longer answers also go through windows.
_LONG_T_COUNT = 48


def synthesize(
    target: Any,
    *,
    engine: str = "auto",
    qubit_order: str = "big",
    fidelity: float | None = None,
    epsilon: float | None = None,
    objective: Objective = "gates",
    gate_set: Iterable[str] = DEFAULT_GATE_SET,
    coupling: Iterable[Sequence[int]] | None = None,
    ancillas: int = 0,
    effort: str = "normal",
    time_limit: float | None = None,
    seed: int = 0,
    beam_width: int | None = None,
    trials: int | None = None,
    temperature: float | None = None,
    max_depth: int | None = None,
    weights: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], object] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """Finds a short Clifford+T circuit for a target on up to five active qubits, and verifies it.

    Args:
        target: A matrix, a Circuit, a Qiskit circuit, gate or operator, an object with Cirq's
            `_unitary_`, or what `load_target` returns.
        engine: "frame" is exact. "dense" is the published method. "auto" is the frame engine,
            followed by the dense one if that finds nothing and `fidelity` is given.
        qubit_order: Of a plain matrix. "big" has qubit 0 as the top index bit; "little" is
            Qiskit's order.
        fidelity: Accept a circuit with at least this average gate fidelity.
        epsilon: Accept a circuit within this worst-case distance, up to phase. With neither,
            the circuit must be exact.
        objective: What to minimise: "gates", "t", "cx", or a cost for each gate name (1 if
            missing). Ties go to fewer gates.
        gate_set: The gates to use, out of h, s, sdg, t, tdg, x, y, z, sx, sxdg, cx, cz and swap.
        coupling: The pairs of qubits that may share a gate, in either direction; all by default.
        ancillas: Qubits that may be added after the target's, given and returned in |0⟩. One is
            added only if no circuit exists without it.
        effort: "quick", "normal" or "high": a fixed amount of work. Higher is never worse.
        time_limit: Seconds, compilation aside, after which the best circuit so far is returned.
        seed: The same seed gives the same circuit.
        beam_width: The width of the dense engine's beam, or of the frame engine's route search.
        trials: The number of dense trials, in place of the effort's.
        temperature: The scale of the Gumbel noise in those searches.
        max_depth: The most gates that a dense trial tries.
        weights: A file from `experiments.train`, used by the engine that it was trained for.
        progress: Called now and then with a `qus_jax.options.Progress`.
        stop: Setting this event ends the search as the time limit does.

    Raises:
        InvalidTarget: If `target` is no unitary on up to five qubits.
        NoCircuitFound: With `.reason` "inexact", "needs_ancilla" or "budget".
        ValueError: If an option is wrong.
    """
    (answer,) = synthesize_many(
        [target],
        engine=engine,
        qubit_order=qubit_order,
        fidelity=fidelity,
        epsilon=epsilon,
        objective=objective,
        gate_set=gate_set,
        coupling=coupling,
        ancillas=ancillas,
        effort=effort,
        time_limit=time_limit,
        seed=seed,
        beam_width=beam_width,
        trials=trials,
        temperature=temperature,
        max_depth=max_depth,
        weights=weights,
        progress=progress,
        stop=stop,
    )
    if isinstance(answer, Exception):
        raise answer
    return answer


def synthesize_many(
    targets: Iterable[Any], *, qubit_order: str = "big", **options: Any
) -> list[Result | InvalidTarget | NoCircuitFound]:
    """For each target in order, what `synthesize` returns or raises with the same options.

    The targets share the devices and cores, unless there is a `time_limit`, which each gets whole.
    """
    check_qubit_order(qubit_order)
    settings = Options.create(**options)
    _check_weights(settings)
    jobs = [_start(target, qubit_order, settings) for target in targets]
    valid = [job for job in jobs if isinstance(job, _Job)]
    for group in filter(None, [valid] if settings.time_limit is None else [[job] for job in valid]):
        from qus_jax.devices import run_plans  # Only now, so that bad input is refused quickly.

        budget = Budget(settings.time_limit, settings.stop)
        run_plans([job.search(budget) for job in group], budget)
        for job in group:
            job.construct(budget)
    return [job.answer() if isinstance(job, _Job) else job for job in jobs]


def _check_weights(options: Options) -> None:
    if options.weights is not None:
        model = weights_files.Source.of(options.weights).load().metadata["model"]
        owner = "frame" if model == "frame" else "dense"
        usual = "frame" if options.engine == "auto" and options.fidelity is None else options.engine
        if usual not in ("auto", owner):
            raise ValueError(f"these weights are the {owner} engine's; pass engine={owner!r}")


def _start(target: Any, qubit_order: str, options: Options) -> "_Job | InvalidTarget":
    try:
        return _Job(as_target(target, qubit_order), options)
    except InvalidTarget as error:
        return error


class _Job:
    """One target on its way through the engines."""

    def __init__(self, target: Target, options: Options) -> None:
        self._placement = Placement(target, options)
        self._target, self._options = self._placement.target, self._placement.options
        self._may_add_ancilla = options.ancillas > 0
        self._best: Result | None = None
        self._failure = NoCircuitFound("the search ran out before it found a circuit", "budget")
        self._seconds = 0.0

    def search(self, budget: Budget) -> "Plan[None]":
        """The first engine's part, which shares the devices with other targets."""
        started = time.perf_counter()
        if self._options.engine == "dense":
            yield from self._search_dense()
        else:
            yield from self._search_frame()
        self._seconds += time.perf_counter() - started

    def construct(self, budget: Budget) -> None:
        """Whatever else may find a circuit where the frame engine did not, or a better one."""
        started = time.perf_counter()
        options = self._options
        if options.engine != "dense":
            try:
                self._construct_exact(budget)
            except NoCircuitFound as error:
                self._failure = error
        if self._best is None and options.engine != "dense" and options.epsilon is not None:
            self._approximate(budget)
        if self._best is None and options.engine == "auto" and options.fidelity is not None:
            from qus_jax.devices import run_plan

            run_plan(self._search_dense(), budget)
        self._seconds += time.perf_counter() - started

    def answer(self) -> Result | NoCircuitFound:
        """The best verified circuit on the user's qubits, or why there is none."""
        if self._best is None:
            return self._failure
        circuit = self._placement.restore(self._best.circuit)
        return dataclasses.replace(self._best, circuit=circuit, seconds=self._seconds)

    def _search_frame(self) -> "Plan[None]":
        from qus_jax.frame import engine

        target = self._target
        try:
            circuit = yield from engine.solve(
                target.matrix, target.tolerance, self._options, target.circuit
            )
        except NoCircuitFound as error:
            self._failure = error
            return
        if not self._offer(circuit, "frame"):
            self._failure = NoCircuitFound(
                "the nearest Clifford+T operator lies outside the precision of the entries; accept"
                " a close circuit with epsilon= (--epsilon) or fidelity= (--fidelity)",
                "inexact",
            )

    def _search_dense(self) -> "Plan[None]":
        from qus_jax.dense import engine

        options, size = self._options, len(self._target.matrix)
        least_fidelity = options.fidelity
        if least_fidelity is None:
            # Within distance d, |Tr U†V| is at least D(1 − d²/2).
            overlap = max(0.0, 1 - max(options.epsilon or 0, self._target.tolerance) ** 2 / 2)
            least_fidelity = (size * overlap**2 + 1) / (size + 1)
        circuit = yield from engine.solve(
            distances.nearest_unitary(self._target.matrix),
            least_fidelity,
            lambda circuit: self._verify(circuit, "dense") is not None,
            options,
        )
        if circuit is None or not self._offer(circuit, "dense"):
            self._failure = NoCircuitFound(
                "the dense search ran out before it came close enough, though a circuit may exist;"
                " raise the effort or the trials, lower the fidelity, or give epsilon= (--epsilon)"
                " to the default engine",
                "budget",
            )

    def _construct_exact(self, budget: Budget) -> None:
        matrix, tolerance = self._target.matrix, self._target.tolerance
        best, options = self._best, self._options
        if best is None and self._failure.reason == "needs_ancilla" and self._may_add_ancilla:
            from qus_jax.construct import ancilla, oracles

            options = self._placement.options_with_ancilla()
            circuit = oracles.build(matrix, tolerance, options, budget)
            if circuit is None:
                circuit = ancilla.build(matrix, tolerance, options, budget)
            self._offer(circuit, "construct")
            return
        if best is not None and best.circuit.t_count > _LONG_T_COUNT:
            from qus_jax import optimize

            self._offer(optimize.shorten(best.circuit, options, budget), best.engine)
        is_permutation = np.count_nonzero(abs(matrix) > 0.9) == len(matrix)
        ran_out = best is None and self._failure.reason == "budget"
        is_long = best is not None and best.circuit.t_count > _ORACLE_T_COUNT
        if is_permutation and (ran_out or is_long):
            from qus_jax.construct import oracles

            if (circuit := oracles.build(matrix, tolerance, options, budget)) is not None:
                self._offer(circuit, "construct")

    def _approximate(self, budget: Budget) -> None:
        from qus_jax.construct.approximate import approximate

        defect = distances.unitarity_defect(self._target.matrix)
        try:
            if defect >= (self._options.epsilon or 0):
                raise NoCircuitFound(
                    f"the matrix is {defect:.1e} away from any unitary, so no circuit is within"
                    " epsilon of it; give more digits or a larger epsilon",
                    "inexact",
                )
            if not self._offer(approximate(self._target, self._options, budget), "construct"):
                raise NoCircuitFound("no circuit came within epsilon; try a larger one", "budget")
        except NoCircuitFound as error:
            self._failure = error

    def _verify(self, circuit: Circuit, engine: str) -> Result | None:
        return verify(circuit, self._target.matrix, self._target.tolerance, self._options, engine)

    def _offer(self, circuit: Circuit, engine: str) -> bool:
        """Keeps the circuit if it verifies and is the cheapest so far. True if it verifies."""
        result = self._verify(circuit, engine)
        cost = self._options.hardware.cost
        if result and (not self._best or cost(circuit.gates) < cost(self._best.circuit.gates)):
            self._best = result
        return result is not None
