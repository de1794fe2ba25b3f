"""Runs a solver in a child process, so that native code which overruns its budget can be ended."""

import atexit
import signal
import subprocess
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

import numpy as np

from experiments.baselines.problem import Problem, SolverCrash
from qus_jax.circuit import Circuit
from qus_jax.options import Budget

# Lets a solver that watches the clock itself end, which saves starting another process.
_GRACE_SECONDS = 0.25
_MAX_REASON_LENGTH = 200


class Worker:
    """A process that serves one module-level `solve` function, for as long as it is on time."""

    def __init__(self, solve: Callable[[Problem], Circuit | None]) -> None:
        self._solve = solve
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None
        atexit.register(self.close)

    def __call__(self, problem: Problem) -> Circuit | None:
        """The solver's circuit, or None if the budget ran out.

        Raises:
            SolverCrash: If it failed on this problem. The next call starts afresh.
            ChildProcessError: If it fails on a trivial one too.
        """
        if self._child is None:
            with problem.compiling():
                self._child = _start()
                # A first call pays for the solver's imports and tables.
                self._ask(Problem(np.eye(4, dtype=complex)[[0, 1, 3, 2]], Budget(600)))
        try:
            return self._ask(problem)
        except ChildProcessError as error:
            raise SolverCrash(str(error)) from None

    def close(self) -> None:
        """Ends the process. The next call starts another."""
        if self._child is not None:
            (process, connection), self._child = self._child, None
            process.kill()
            process.wait()
            connection.close()

    def _ask(self, problem: Problem) -> Circuit | None:
        assert self._child is not None
        process, connection = self._child
        connection.send((self._solve, problem))  # The monotonic clock is the same over there.
        if not connection.poll(min(problem.budget.remaining + _GRACE_SECONDS, 1e6)):
            self.close()
            return None
        try:
            answer: Circuit | str | None = connection.recv()
        except EOFError:
            answer = f"ended with code {process.wait()}"
        if isinstance(answer, str):
            self.close()
            raise ChildProcessError(f"{self._solve.__module__} {answer}")
        return answer


def _start() -> tuple[subprocess.Popen[bytes], Connection]:
    ours, theirs = Pipe()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(theirs.fileno())],
            cwd=Path(__file__).parents[2],
            pass_fds=[theirs.fileno()],
            stdout=subprocess.DEVNULL,
        )
    return process, ours


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C, and ends us.
    try:
        while True:
            solve, problem = connection.recv()
            try:
                answer = solve(problem)
            except BaseException as error:  # A panic in Rust code is no Exception.
                answer = f"raised {type(error).__name__}: {error}"[:_MAX_REASON_LENGTH]
            connection.send(answer)
    except (EOFError, ConnectionError):
        return  # The parent is gone.


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
