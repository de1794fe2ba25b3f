import importlib
import os

import numpy as np
import pytest

from experiments.baselines.problem import Problem, SolverCrash
from experiments.baselines.worker import Worker
from qus_jax.circuit import Circuit
from qus_jax.options import Budget

FRAGILE_SOLVER = """
import os
from qus_jax.circuit import Circuit

def solve(problem):
    if problem.seed == 1:
        raise BaseException("panic")
    if problem.seed == 2:
        os._exit(3)
    return Circuit(problem.num_qubits)
"""


def problem(seed=0):
    return Problem(np.eye(2, dtype=complex), Budget(60), seed=seed)


def test_serves_the_next_problem_after_a_crash(tmp_path, monkeypatch):
    (tmp_path / "fragile.py").write_text(FRAGILE_SOLVER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    worker = Worker(importlib.import_module("fragile").solve)
    with pytest.raises(SolverCrash, match="fragile raised BaseException: panic"):
        worker(problem(seed=1))
    with pytest.raises(SolverCrash, match="fragile ended with code 3"):
        worker(problem(seed=2))
    assert worker(problem()) == Circuit(1)
    worker.close()


def test_a_solver_that_never_works_is_an_error_and_no_result():
    with pytest.raises(ChildProcessError, match="raised TypeError") as caught:
        Worker(len)(problem())
    assert not isinstance(caught.value, SolverCrash)
