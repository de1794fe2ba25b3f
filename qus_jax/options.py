"""The options of a search, validated once, and the clock that it runs against."""

import dataclasses
import math
import numbers
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from qus_jax.circuit import DEFAULT_GATE_SET, Hardware
from qus_jax.circuit.hardware import Objective

ENGINES = ("auto", "frame", "dense")
EFFORTS = ("quick", "normal", "high")
MIN_EPSILON = 1e-10
MAX_BEAM_WIDTH = 4096
MAX_DEPTH = 1000


@dataclasses.dataclass(frozen=True)
class Progress:
    """What a progress callback is told.

    Attributes:
        stage: A word for what is running, such as "peel" or "windows".
        done: Units of work finished in this stage.
        total: Units of work planned for it.
        gates: The length of the best circuit so far, if there is one.
        t_count: Its T-count.
    """

    stage: str
    done: int
    total: int
    gates: int | None = None
    t_count: int | None = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """Everything that steers a search. `synthesize` documents the fields."""

    engine: str = "auto"
    fidelity: float | None = None
    epsilon: float | None = None
    hardware: Hardware = dataclasses.field(default_factory=Hardware.create)
    ancillas: int = 0
    effort: str = "normal"
    time_limit: float | None = None
    seed: int = 0
    beam_width: int | None = None
    trials: int | None = None
    temperature: float | None = None
    max_depth: int | None = None
    weights: str | os.PathLike[str] | None = None
    progress: Callable[[Progress], object] | None = None
    stop: threading.Event | None = None

    @classmethod
    def create(
        cls,
        *,
        objective: Objective = "gates",
        gate_set: Iterable[str] = DEFAULT_GATE_SET,
        coupling: Iterable[Sequence[int]] | None = None,
        **others: Any,
    ) -> "Options":
        """Validates keyword options as users give them, raising ValueError."""
        known = {field.name for field in dataclasses.fields(cls)} - {"hardware"}
        if unknown := sorted(set(others) - known):
            raise TypeError(f"unknown option {unknown[0]!r}")
        return cls(hardware=Hardware.create(gate_set, objective, coupling), **others)

    def __post_init__(self) -> None:
        for name, choices in (("engine", ENGINES), ("effort", EFFORTS)):
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        if self.fidelity is not None and self.epsilon is not None:
            raise ValueError("give fidelity or epsilon, not both")
        for name, kind, low, high in (
            ("fidelity", float, 0, 1),
            ("epsilon", float, MIN_EPSILON, math.inf),
            ("time_limit", float, 0, math.inf),
            ("temperature", float, 0, math.inf),
            ("ancillas", int, 0, math.inf),
            ("seed", int, 0, 2**64 - 1),
            ("beam_width", int, 1, MAX_BEAM_WIDTH),
            ("trials", int, 1, math.inf),
            ("max_depth", int, 1, MAX_DEPTH),
        ):
            value = getattr(self, name)
            if value is not None or name in ("ancillas", "seed"):
                object.__setattr__(self, name, _read_number(name, value, kind, low, high))
        if self.progress is not None and not callable(self.progress):
            raise ValueError("progress must be a function of one argument")
        if self.weights is not None and not isinstance(self.weights, str | os.PathLike):
            raise ValueError("weights must be the path of a weights file")

    def report(self, progress: Progress) -> None:
        """Tells the progress callback, if there is one."""
        if self.progress is not None:
            self.progress(progress)


class Budget:
    """The time left for one call. It also runs out when `stop` is set."""

    def __init__(self, seconds: float | None = None, stop: threading.Event | None = None) -> None:
        self._deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        self._stop = stop

    @property
    def remaining(self) -> float:
        """Seconds left; infinite without a limit."""
        if self._stop is not None and self._stop.is_set():
            return 0.0
        return max(0.0, self._deadline - time.monotonic())

    @property
    def expired(self) -> bool:
        """Whether it is time to return the best circuit so far."""
        return self.exceeded_by(0)

    def exceeded_by(self, seconds: float) -> bool:
        """Whether the time ran out at least this long ago, or `stop` is set."""
        stopped = self._stop is not None and self._stop.is_set()
        return stopped or time.monotonic() >= self._deadline + seconds

    def extend(self, seconds: float) -> None:
        """Gives back time that does not count against the limit, such as compilation."""
        self._deadline += seconds


def _read_number(name: str, value: Any, kind: type, low: float, high: float) -> float:
    abstract = numbers.Integral if kind is int else numbers.Real
    if isinstance(value, abstract) and low <= kind(value) <= high and value != math.inf:
        return kind(value)
    noun = "a whole number" if kind is int else "a number"
    bounds = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    raise ValueError(f"{name} must be {noun} {bounds}, not {value!r}")
