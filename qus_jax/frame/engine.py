"""The frame engine's plans: which peels and routes each effort runs.

Each effort runs the rounds of the lower ones first, so it never does worse than they do.
Circuits are right up to phase, and not yet verified.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from qus_jax import weights
from qus_jax.beam import trial_key
from qus_jax.circuit import Circuit, Hardware
from qus_jax.circuit.simulate import count_qubits
from qus_jax.devices import Plan
from qus_jax.errors import NoCircuitFound
from qus_jax.formats.target import MAX_QUBITS, TOLERANCE_FLOOR
from qus_jax.frame import route
from qus_jax.frame.frame import Frame
from qus_jax.frame.portfolio import Peel, Portfolio
from qus_jax.frame.unwind import Unwinder, tidy
from qus_jax.options import EFFORTS, Options, Progress

_TEMPERATURE = 0.05


def solve(
    matrix: np.ndarray, tolerance: float, options: Options, source: Circuit | None = None
) -> Plan[Circuit]:
    """A short circuit for the matrix, and no costlier than `source`, a circuit known for it."""
    hardware = options.hardware
    network = route.network_file(options.weights)
    level = EFFORTS.index(options.effort)
    circuits = [] if source is None else [tidy(source, hardware)]
    frames = [] if source is None else [Frame.of_circuit(source)]
    try:
        portfolio = Portfolio(matrix, tolerance, options.seed)
        yield from portfolio.run([Peel(4)])
        if not portfolio.frames or level:
            yield from portfolio.run([Peel(4, True)])
        if not portfolio.frames:
            yield from portfolio.run([Peel(32), Peel(32, True)])
        frames += portfolio.frames[:1]
    except NoCircuitFound:
        if source is None:
            raise
    if not frames:
        raise NoCircuitFound("the search ran out", "budget")
    for frame in frames:
        ways = [(frame, False), (frame, True)][: level + 1]
        found = yield from _route(ways, hardware, options.beam_width or 64, options.seed, network)
        circuits += found or [Unwinder(frame).finish(hardware)]
    return min(circuits, key=lambda circuit: hardware.cost(circuit.gates))


def reroute(
    circuit: Circuit,
    hardware: Hardware,
    *,
    width: int,
    seed: int,
    backwards: bool = False,
    peel: bool = False,
    network: weights.Source | None = None,
) -> Plan[Circuit]:
    """One route trial on a circuit's frame: its answer, unless the circuit itself is cheaper.

    With `peel`, a frame of fewer rotations is routed too, if the circuit's matrix yields one.
    """
    frames = [Frame.of_circuit(circuit)]
    if peel and circuit.num_qubits <= MAX_QUBITS:
        with contextlib.suppress(NoCircuitFound):  # Floats do not show the deepest matrices.
            portfolio = Portfolio(circuit.unitary(), TOLERANCE_FLOOR, seed)
            portfolio.add(frames[0])
            if portfolio.slack > 0:
                yield from portfolio.run([Peel(4, backwards, _TEMPERATURE)])
            if len(portfolio.frames[0].rotations) < len(frames[0].rotations):
                frames.append(portfolio.frames[0])
    ways = [(frame, backwards) for frame in frames]
    found = yield from _route(ways, hardware, width, seed, network or route.network_file(None))
    return min([*found, circuit], key=lambda each: hardware.cost(each.gates))


def _route(
    ways: Sequence[tuple[Frame, bool]],
    hardware: Hardware,
    width: int,
    seed: int,
    network: weights.Source,
) -> Plan[list[Circuit]]:
    ways = [(frame.inverse() if back else frame, back) for frame, back in ways if route.fits(frame)]
    outputs = yield [
        route.make_trial(frame, hardware, width, trial_key(seed, 1, number), _TEMPERATURE, network)
        for number, (frame, _) in enumerate(ways)
    ]
    circuits = []
    for (frame, backwards), routed in zip(ways, outputs, strict=True):
        if (circuit := route.read_circuit(routed, frame)) is not None:
            circuits.append(tidy(circuit.inverse() if backwards else circuit, hardware))
    return circuits
