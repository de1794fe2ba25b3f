"""Gates, circuits, simulation and local rewriting, in NumPy."""

from qus_jax.circuit.circuit import Circuit, Measurement
from qus_jax.circuit.gates import DEFAULT_GATE_SET, Gate
from qus_jax.circuit.hardware import Hardware

__all__ = ["DEFAULT_GATE_SET", "Circuit", "Gate", "Hardware", "Measurement"]
