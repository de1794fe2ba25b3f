"""One training loop for every network."""

from qus_jax.training.config import DEFAULTS, Config
from qus_jax.training.loop import Outcome, train

__all__ = ["DEFAULTS", "Config", "Outcome", "train"]
