"""The wrapper, against a script that stands in for Synthetiq's binary."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator

from experiments.baselines import synthetiq
from experiments.baselines.problem import Problem
from qus_jax.circuit import Circuit
from qus_jax.circuit.gates import parse_gates
from qus_jax.options import Budget

CIRCUIT = Circuit(2, parse_gates("h 0; cx 0 1; t 1"))
STATEMENTS = "h qubits[0];\ncx qubits[0], qubits[1];\nt qubits[1];\n"


def fake_binary(folder, bodies=(), ending=""):
    """It keeps its arguments and inputs in `folder`, and saves a circuit for each body."""
    (folder / "found").mkdir()
    for number, body in enumerate(bodies):
        header = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg qubits[2];\n'
        (folder / "found" / f"{number}.qasm").write_text(header + body)
    binary = folder / "fake binary"
    binary.write_text(
        '#!/bin/sh\nhome=$(dirname "$0")\necho "$@" > "$home/arguments"\ncp -r data "$home"\n'
        f'cp -r "$home/found" data/output\n{ending}\n'
    )
    binary.chmod(0o700)
    return binary


def test_hands_over_a_little_endian_matrix_and_the_threshold(tmp_path):
    binary = fake_binary(tmp_path)
    assert synthetiq.solve(Problem(CIRCUIT.unitary(), Budget(60), fidelity=0.9), binary) is None
    _, width, *words = (tmp_path / "data/input/target.txt").read_text().split()
    entries = [complex(*map(float, word.strip("()").split(","))) for word in words[:16]]
    assert width == "2"
    assert np.allclose(np.reshape(entries, (4, 4)), Operator(CIRCUIT.to_qiskit()).data)
    assert words[16:] == ["1"] * 16
    _, *arguments = (tmp_path / "arguments").read_text().split()
    options = dict(zip(arguments[::2], arguments[1::2], strict=True))
    trace = 4 * (1 - float(options["--epsilon"]) ** 2)
    assert (trace**2 + 4) / 20 == pytest.approx(0.9)
    assert options["--circuits"] == "1"


def test_takes_the_shortest_whole_and_right_circuit(tmp_path):
    longer = STATEMENTS + "h qubits[1];\nh qubits[1];\n\n"
    binary = fake_binary(tmp_path, [longer, "h qubits[0];\n\n", "h qub", STATEMENTS + "\n"])
    assert synthetiq.solve(Problem(CIRCUIT.unitary(), Budget(60)), binary) == CIRCUIT


def test_keeps_what_it_saved_before_time_ran_out(tmp_path):
    binary = fake_binary(tmp_path, [STATEMENTS + "\n"], "exec sleep 600")
    assert synthetiq.solve(Problem(CIRCUIT.unitary(), Budget(1.5)), binary) == CIRCUIT


def test_a_crash_is_not_counted_as_a_miss(tmp_path):
    binary = fake_binary(tmp_path, ending="echo broken >&2; exit 3")
    with pytest.raises(ChildProcessError, match=r"code 3\. broken"):
        synthetiq.solve(Problem(CIRCUIT.unitary(), Budget(60)), binary)
