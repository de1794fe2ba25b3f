import io
import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Operator

from qus_jax.cli import synth

R = np.sqrt(0.5)
CH = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, R, R], [0, 0, R, -R]])
QUICK = "synth --effort quick"


def big_endian(circuit):
    return Operator(circuit).reverse_qargs()


def test_the_circuit_goes_to_standard_output_and_the_report_to_standard_error(qus):
    status, out, err = qus(f"{QUICK} controlled_h.csv")
    assert status == 0
    assert big_endian(qasm2.loads(out)).equiv(CH)
    for fact in ("2 T", "exact", "big-endian", "moved by more than 9.6e-06"):
        assert fact in err


def test_qasm3_from_standard_input_keeps_phase_and_order(qus, monkeypatch):
    matrix = np.exp(0.4j) * CH
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(str(matrix.tolist()).encode())))
    status, out, err = qus(f"{QUICK} - --format qasm3 --qubit-order little -q")
    assert (status, err) == (0, "")
    np.testing.assert_allclose(Operator(qasm3.loads(out)).data, matrix, atol=1e-12)


def test_json_holds_circuit_counts_and_measurements(qus, folder):
    (folder / "in.qasm").write_text(
        "qreg q[9]; creg m[1]; h q[7]; cz q[7],q[2]; t q[7]; t q[7]; measure q[7] -> m[0];"
    )
    assert qus(f"{QUICK} in.qasm --gate-set h,s,t,cz --objective t=9,cz=2 -o c.json").status == 0
    record = json.loads((folder / "c.json").read_text())
    assert sorted(gate["name"] for gate in record["gates"]) == ["cz", "h", "s"]
    assert (record["num_qubits"], record["gate_count"], record["t_count"]) == (9, 3, 0)
    assert record["distance"] < 1e-12
    assert record["measurements"] == [{"qubit": 7, "register": "m", "bit": 0}]
    assert qus("verify in.qasm c.json").status == 0


def test_drawings(qus, folder):
    assert "┤ H ├" in qus(f"{QUICK} controlled_h.csv --format text").out
    for name, mark in (("c.png", b"\x89PNG"), ("c.svg", b"<svg")):
        assert qus(f"{QUICK} controlled_h.csv -o {name}")[:2] == (0, "")
        assert mark in (folder / name).read_bytes()[:300]


def test_one_bad_file_does_not_stop_the_rest(qus, folder):
    files = "absent.npy controlled_h.csv rz.txt toffoli.txt qft2.m --coupling 0-1"
    status, _, err = qus(f"{QUICK} {files} -o out")
    assert status == 2
    assert {path.name for path in (folder / "out").iterdir()} == {"controlled_h.qasm", "qft2.qasm"}
    for fact in ("absent.npy: no such file", "rz.txt: no circuit", "toffoli.txt: the coupling"):
        assert fact in err
    records = map(json.loads, qus(f"{QUICK} {files} --format json").out.splitlines())
    assert [r.get("reason") for r in records] == ["invalid", None, "inexact", "invalid", None]


def test_a_failure_leaves_the_output_as_it_was(qus, folder):
    (folder / "c.qasm").write_text("precious")
    status, out, err = qus(f"{QUICK} rz.txt -o c.qasm")
    assert (status, out, (folder / "c.qasm").read_text()) == (1, "", "precious")
    assert "--epsilon" in err


def test_epsilon(qus):
    assert qus(f"{QUICK} rz.txt --epsilon 1e-3 -o c.qasm").status == 0
    assert qus("verify rz.txt c.qasm --epsilon 1e-3").status == 0
    assert qus("verify rz.txt c.qasm").status == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--epsilon 1e-3 --fidelity 0.9", "not both"),
        ("--time-limit -1", "--time-limit must be"),
        ("--epsilon nan", "epsilon must be"),
        ("--gate-set h,cx", "does not generate"),
        ("--objective t=x", "write costs"),
        ("--coupling 0-1-2", "write pairs"),
        ("--weights absent.npz", "absent.npz"),
        ("-o absent/c.qasm", "folder does not exist"),
        ("-o c.png --format json", "picture"),
        ("rz.txt -o c.qasm", "takes a folder"),
        ("toffoli.txt -o out", "both be written"),
        ("-o . --format text", "overwrite the input"),
    ],
)
def test_bad_options(qus, options, message):
    status, out, err = qus(f"synth toffoli.txt {options}")
    assert (status, out) == (2, "")
    assert message in err


def test_ctrl_c_writes_the_best_so_far(qus, monkeypatch):
    search, handler = synth.synthesize_many, signal.getsignal(signal.SIGINT)

    def interrupted(targets, **options):
        results = search(targets, **options)
        signal.raise_signal(signal.SIGINT)
        assert options["stop"].is_set()
        return results

    monkeypatch.setattr(synth, "synthesize_many", interrupted)
    status, out, _ = qus(f"{QUICK} controlled_h.csv")
    assert status == 0
    assert big_endian(qasm2.loads(out)).equiv(CH)
    assert signal.getsignal(signal.SIGINT) == handler


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("--help", "jax qiskit scipy matplotlib"),
        ("synth absent.npy", "jax qiskit scipy matplotlib"),
        ("optimize toffoli.txt", "jax"),
        (f"{QUICK} controlled_h.csv", "qiskit scipy matplotlib"),
    ],
)
def test_slow_libraries_are_imported_only_when_needed(command, unwanted):
    script = (
        "import atexit, sys; atexit.register(lambda: print('\\nloaded', *sys.modules));"
        "from qus_jax.cli import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *command.split()], capture_output=True, text=True
    )
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "Traceback" not in done.stderr
    assert loaded & {"qus_jax.cli", *unwanted.split()} == {"qus_jax.cli"}
