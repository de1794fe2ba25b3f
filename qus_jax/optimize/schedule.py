"""How much work each effort does. A higher effort repeats the lower ones' work, then goes on."""

from typing import NamedTuple

from qus_jax.options import EFFORTS


class Search(NamedTuple):
    """The greatest window, and how the frame engine searches on it."""

    qubits: int
    gates: int
    beam_width: int
    peel: bool = False


class Stage(NamedTuple):
    """Rounds of rewriting, annealing and, if there are searches, window resynthesis.

    Attributes:
        rounds: The most rounds.
        work: Rounds times gates, which limits the rounds on long circuits; one always runs.
        patience: The stage ends after this many rounds in a row without a better circuit.
        temperatures: Of each round's annealing.
        searches: The rounds take these in turn.
        max_windows: The most new windows that one round solves.
    """

    rounds: int
    work: int
    patience: int
    temperatures: tuple[float, ...]
    searches: tuple[Search, ...] = ()
    max_windows: int = 0

    def count_rounds(self, length: int) -> int:
        """The number of rounds for a circuit of this length."""
        return max(1, min(self.rounds, self.work // max(1, length)))


_COLD = (0.0,)
_WARM = (0.4, 0.35, 0.3, 0.25, 0.2, 0.0, 0.0)

_STAGES = {
    "quick": (
        Stage(6, 30_000, 2, _COLD),
        Stage(2, 2_000, 2, _COLD, (Search(5, 30, 16),), 100),
    ),
    "normal": (
        Stage(8, 4_000, 4, _WARM),
        Stage(8, 2_000, 4, _COLD, (Search(5, 40, 16), Search(5, 40, 16, True)), 1000),
    ),
    "high": (Stage(40, 10_000, 20, _WARM, (Search(5, 40, 64), Search(7, 60, 64)), 1000),),
}


def stages(effort: str) -> list[Stage]:
    """All the stages of an effort."""
    return [stage for name in EFFORTS[: EFFORTS.index(effort) + 1] for stage in _STAGES[name]]
