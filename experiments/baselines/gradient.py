"""DQAS-style gradient search: each slot of a circuit is a softmax mixture of all gates.

Adam raises the overlap of the mixed circuit with the target, and the likeliest gate of each slot
is read out. The overlap is linear in each slot's weights, so real circuits attain its maximum.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from experiments.baselines.problem import Problem, gate_library
from qus_jax.circuit import Circuit

SLOTS = (8, 16, 32)  # Restarts take these in turn. A slot may choose the identity.
STEPS = 60
LEARNING_RATE = 0.4


def solve(problem: Problem) -> Circuit | None:
    """Descends from random starts until a circuit reaches the fidelity or time runs out."""
    return problem.choose(_restart(problem))


def descend(choices: jax.Array, inverse: jax.Array, logits: jax.Array) -> jax.Array:
    """The choice [L] of each slot after descent from logits [L, C], for choices [C, D, D]."""
    optimizer = optax.adam(LEARNING_RATE, b1=0.7, b2=0.9)

    def loss(logits: jax.Array) -> jax.Array:
        slots = jnp.tensordot(jax.nn.softmax(logits), choices, 1)  # [L, D, D]
        product, _ = jax.lax.scan(lambda done, slot: (slot @ done, None), inverse, slots)
        trace = jnp.trace(product)
        # Mixtures shrink the product, and the logarithm keeps the gradient from shrinking too.
        return -jnp.log(trace.real**2 + trace.imag**2 + 1e-30)

    def step(_: int, state: Any) -> Any:
        logits, moments = state
        updates, moments = optimizer.update(jax.grad(loss)(logits), moments)
        return optax.apply_updates(logits, updates), moments

    logits, _ = jax.lax.fori_loop(0, STEPS, step, (logits, optimizer.init(logits)))
    return logits.argmax(axis=1)


@functools.cache
def _compile(slots: int, num_choices: int, dimension: int) -> Any:
    arguments = (
        jax.ShapeDtypeStruct((num_choices, dimension, dimension), np.complex64),
        jax.ShapeDtypeStruct((dimension, dimension), np.complex64),
        jax.ShapeDtypeStruct((slots, num_choices), np.float32),
    )
    return jax.jit(descend).lower(*arguments).compile()


def _restart(problem: Problem) -> Iterator[Circuit]:
    library = gate_library(problem.num_qubits)
    identity, dimension = len(library.gates), len(problem.matrix)
    choices = np.array([*library.matrices, np.eye(dimension)], np.complex64)
    inverse = problem.matrix.conj().T.astype(np.complex64)
    rng = np.random.default_rng(problem.seed)
    for slots in itertools.cycle(SLOTS):
        if problem.budget.expired:
            return
        with problem.compiling():
            program = _compile(slots, len(choices), dimension)
        logits = rng.normal(scale=rng.uniform(0.5, 3), size=(slots, len(choices)))
        word = np.asarray(program(choices, inverse, logits.astype(np.float32)))
        yield library.circuit(word[word != identity])
