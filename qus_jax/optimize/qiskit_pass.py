"""The optimizer as a Qiskit transpiler pass."""

from typing import Any

from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qus_jax.optimize import api


class OptimizeCliffordTPass(TransformationPass):
    """Runs `optimize_circuit`, whose options it takes. `coupling` may be a `CouplingMap`."""

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.options = api.read_options(options)

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The optimised circuit, on the same bits and registers."""
        return circuit_to_dag(api.optimize_qiskit(dag_to_circuit(dag), self.options))
