"""One target on its way through the engines. Each is imported only when its turn comes."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from qus_jax.circuit import Circuit, distances
from qus_jax.circuit.simulate import is_permutation
from qus_jax.errors import InvalidTarget, NoCircuitFound
from qus_jax.formats import Target
from qus_jax.options import Budget, Options
from qus_jax.placement import Placement
from qus_jax.result import Result, verify

if TYPE_CHECKING:
    from qus_jax.devices import Plan

# A constructed oracle can beat the peel on four qubits or more, past one Toffoli's T-count.
_ORACLE_QUBITS = 4
_ORACLE_T_COUNT = 8
# The most T gates that one route search is good at. Longer answers also go through windows.
_LONG_T_COUNT = 48


class Job:
    """Call `search`, then `follow_up`, then `answer`."""

    def __init__(self, target: Target, options: Options) -> None:
        self._placement = Placement(target, options)
        self._target, self._options = self._placement.target, self._placement.options
        self._may_add_ancilla = options.ancillas > 0
        self._best: Result | None = None
        self._failure: InvalidTarget | NoCircuitFound | None = None
        self._seconds = 0.0

    def search(self) -> "Plan[None]":
        """The first engine's part, which shares the devices with other targets."""
        with self._attempt():
            is_dense = self._options.engine == "dense"
            yield from self._search_dense() if is_dense else self._search_frame()

    def follow_up(self, budget: Budget) -> None:
        """Whatever else may find a circuit where the frame engine did not, or a better one."""
        from qus_jax.devices import run_plan

        options = self._options
        if options.engine == "dense":
            return
        with self._attempt():
            self._construct_exact(budget)
        with self._attempt():
            if self._best is None and options.epsilon is not None:
                self._approximate(budget)
            if self._best is None and options.fidelity is not None and options.engine == "auto":
                run_plan(self._search_dense(), budget)

    def answer(self) -> Result | InvalidTarget | NoCircuitFound:
        """The best verified circuit on the user's qubits, or why there is none."""
        if self._best is None:
            assert self._failure is not None
            return self._failure
        circuit = self._placement.restore(self._best.circuit)
        return dataclasses.replace(self._best, circuit=circuit, seconds=self._seconds)

    @contextlib.contextmanager
    def _attempt(self) -> Iterator[None]:
        """Counts the time, and keeps a failure in case nothing later succeeds."""
        started = time.perf_counter()
        try:
            yield
        except (InvalidTarget, NoCircuitFound) as error:
            self._failure = error
        self._seconds += time.perf_counter() - started

    def _search_frame(self) -> "Plan[None]":
        from qus_jax.frame import engine

        matrix, tolerance, source = (
            self._target.matrix,
            self._target.tolerance,
            self._target.circuit,
        )
        circuit = yield from engine.solve(matrix, tolerance, self._options, source)
        if not self._offer(circuit, "frame"):
            raise NoCircuitFound(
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
            raise NoCircuitFound(
                "the dense search ran out before it came close enough, though a circuit may exist;"
                " raise the effort or the trials, lower the fidelity, or give epsilon= (--epsilon)"
                " to the default engine",
                "budget",
            )

    def _construct_exact(self, budget: Budget) -> None:
        matrix, tolerance, options = self._target.matrix, self._target.tolerance, self._options
        reason = getattr(self._failure, "reason", None)
        if reason == "needs_ancilla" and self._may_add_ancilla:
            from qus_jax.construct import ancilla, oracles

            options = self._placement.options_with_ancilla()
            circuit = oracles.build(matrix, tolerance, options, budget)
            if circuit is None:
                circuit = ancilla.build(matrix, tolerance, options, budget)
            self._offer(circuit, "construct")
            return
        t_count = 0 if self._best is None else self._best.circuit.t_count
        if self._best is not None and t_count > _LONG_T_COUNT:
            from qus_jax import optimize

            self._offer(optimize.shorten(self._best.circuit, options, budget), "frame")
        is_rival = self._target.num_qubits >= _ORACLE_QUBITS and t_count >= _ORACLE_T_COUNT
        if is_permutation(matrix) and (reason == "budget" or is_rival):
            from qus_jax.construct import oracles

            if (circuit := oracles.build(matrix, tolerance, options, budget)) is not None:
                self._offer(circuit, "construct")

    def _approximate(self, budget: Budget) -> None:
        from qus_jax.construct.approximate import approximate

        if not self._offer(approximate(self._target, self._options, budget), "construct"):
            raise NoCircuitFound("no circuit came within epsilon; try a larger one", "budget")

    def _verify(self, circuit: Circuit, engine: str) -> Result | None:
        return verify(circuit, self._target.matrix, self._target.tolerance, self._options, engine)

    def _offer(self, circuit: Circuit, engine: str) -> bool:
        """Keeps the circuit if it verifies and is the cheapest so far. True if it verifies."""
        result = self._verify(circuit, engine)
        cost = self._options.hardware.cost
        if result and (not self._best or cost(circuit.gates) < cost(self._best.circuit.gates)):
            self._best = result
        return result is not None
