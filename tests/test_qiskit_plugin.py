import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CCXGate, CHGate, CRXGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import TranspilerError

BASIS = ["h", "s", "sdg", "t", "tdg", "cx"]


def transpiled(matrix, qubits, level, **config):
    circuit = QuantumCircuit(3)
    circuit.unitary(matrix, qubits)
    result = transpile(
        circuit,
        basis_gates=BASIS,
        optimization_level=level,
        unitary_synthesis_method="qus",
        unitary_synthesis_plugin_config={"effort": "quick", **config},
    )
    counts = result.count_ops()
    assert set(counts) <= set(BASIS)
    actual = Operator.from_circuit(result).data
    np.testing.assert_allclose(actual, Operator(circuit).data, atol=1e-8)
    return counts.get("t", 0) + counts.get("tdg", 0)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize(
    ("gate", "qubits", "t_count"), [(CCXGate(), [2, 0, 1], 7), (CHGate(), [2, 0], 2)]
)
def test_exact_matrices_keep_phase_and_qubit_order(gate, qubits, t_count, level):
    assert transpiled(np.exp(0.3j) * gate.to_matrix(), qubits, level) == t_count


@pytest.mark.parametrize("level", [0, 2])
def test_inexact_matrices_go_to_qiskit(level):
    assert transpiled(CRXGate(0.3).to_matrix(), [1, 0], level) > 50


@pytest.mark.parametrize("config", [{"effort": "most"}, {"colour": 1}, {"ancillas": 1}])
def test_a_bad_config_is_named(config):
    with pytest.raises(TranspilerError, match=next(iter(config))):
        transpiled(CHGate().to_matrix(), [0, 1], 0, **config)


def test_listing_the_plugin_does_not_import_jax():
    script = (
        "import sys;"
        "from qiskit.transpiler.passes.synthesis.plugin import unitary_synthesis_plugin_names;"
        "print('qus' in unitary_synthesis_plugin_names(), 'jax' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True False\n"
