"""A genetic algorithm over gate sequences: roulette selection, elitism and gate-level edits."""

import random
from collections.abc import Iterator

import numpy as np

from experiments.baselines.problem import Problem, gate_library
from qus_jax.circuit import Circuit

POPULATION = 50
ELITES = 2
CROSSOVER_RATE = 0.3
MAX_GATES = 80
# Each gate multiplies fitness by this, or circuits would fill up with pairs that cancel.
GATE_DISCOUNT = 0.996
# Generations without progress, after which a new population is drawn.
PATIENCE = 80

Word = list[int]


def solve(problem: Problem) -> Circuit | None:
    """Evolves populations until a circuit reaches the fidelity or time runs out."""
    return problem.choose(_evolve(problem))


def _evolve(problem: Problem) -> Iterator[Circuit]:
    library = gate_library(problem.num_qubits)
    matrices = library.matrices.astype(np.complex64)
    inverse = problem.matrix.conj().T.astype(np.complex64)
    numbers = range(len(matrices))
    rng = random.Random(problem.seed)
    population: list[Word] = []
    record, stalled = 0.0, PATIENCE
    while not problem.budget.expired:
        if stalled == PATIENCE:
            lengths = rng.choices(range(3 * problem.num_qubits + 1), k=POPULATION)
            population = [rng.choices(numbers, k=length) for length in lengths]
            record, stalled = 0.0, 0
        overlaps = _overlaps(population, matrices, inverse)
        for index in np.flatnonzero(overlaps >= problem.min_overlap - 1e-4):  # float32's margin
            yield library.circuit(population[index])

        discounts = GATE_DISCOUNT ** np.array([len(word) for word in population])
        fitness = (overlaps**2 + 1e-6) * discounts  # Positive, or the roulette could not turn.
        stalled = 0 if fitness.max() > 1.001 * record else stalled + 1
        record = max(record, fitness.max())
        elites = [population[index] for index in np.argsort(-fitness)[:ELITES]]
        parents = rng.choices(population, fitness.tolist(), k=2 * (POPULATION - ELITES))
        pairs = zip(parents[::2], parents[1::2], strict=True)
        population = elites + [_breed(first, second, numbers, rng) for first, second in pairs]


def _overlaps(population: list[Word], matrices: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """|Tr VU†| / D for each word's unitary V."""
    products = np.tile(inverse, (len(population), 1, 1))
    for position in range(max(map(len, population))):
        rows = [row for row, word in enumerate(population) if position < len(word)]
        products[rows] = matrices[[population[row][position] for row in rows]] @ products[rows]
    return np.abs(np.trace(products, axis1=1, axis2=2)).astype(float) / len(inverse)


def _breed(first: Word, second: Word, numbers: range, rng: random.Random) -> Word:
    """A copy of `first`, or its head on the tail of `second`, after one or more edits."""
    child = list(first)
    if rng.random() < CROSSOVER_RATE:
        child[rng.randint(0, len(first)) :] = second[rng.randint(0, len(second)) :]
    while True:
        edit = rng.choice(("insert", "delete", "replace", "move")) if child else "insert"
        if edit == "insert":
            child.insert(rng.randint(0, len(child)), rng.choice(numbers))
        elif edit == "replace":
            child[rng.randrange(len(child))] = rng.choice(numbers)
        else:
            gate = child.pop(rng.randrange(len(child)))
            if edit == "move":
                child.insert(rng.randint(0, len(child)), gate)
        if rng.random() < 0.5:
            return child[:MAX_GATES]
