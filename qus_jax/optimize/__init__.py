"""Shortens circuits of any width and length. See docs/optimize.md."""

from qus_jax.optimize.api import optimize_circuit
from qus_jax.optimize.shortening import shorten

__all__ = ["optimize_circuit", "shorten"]
