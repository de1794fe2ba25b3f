import dataclasses
import math

import pytest

from qus_jax.training import DEFAULTS, Config
from qus_jax.training.config import Pauses

CONFIG = Config(steps=10_000, minutes=None, peak_rate=1e-2, floor_rate=1e-4, warmup_steps=100)


def test_the_rate_warms_up_linearly_then_falls_along_a_cosine():
    rates = [CONFIG.learning_rate(step, 0) for step in (0, 49, 99, 5_000, 10_000)]
    assert rates == pytest.approx([1e-4, 5e-3, 1e-2, (1e-2 + 1e-4) / 2, 1e-4], rel=1e-3)


def test_a_time_budget_compresses_the_whole_schedule():
    config = DEFAULTS["transformer"]  # It warms up for 50,000 of its 1,000,000 steps.
    full = dataclasses.replace(config, minutes=None)
    for share in (0.01, 0.05, 0.5, 1):
        on_the_clock = config.learning_rate(30, share * 3600)
        assert on_the_clock == pytest.approx(full.learning_rate(share * 1e6, 0), rel=1e-3)


def test_the_nearer_limit_ends_the_run():
    config = Config(steps=100, minutes=1)
    assert [config.progress(*at) for at in ((50, 6), (10, 45), (10, 99))] == [0.5, 0.75, 1]


def test_a_cosine_period_restarts_the_rate():
    config = dataclasses.replace(CONFIG, cosine_period=1_000)
    assert config.learning_rate(1_999, 0) == pytest.approx(1e-4, rel=1e-2)
    assert config.learning_rate(2_000, 0) == pytest.approx(1e-2)


@pytest.mark.parametrize(
    ("name", "value"),
    [("steps", 0), ("minutes", math.nan), ("peak_rate", math.inf), ("seed", -1), ("seed", 2**32)],
)
def test_bad_values_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        dataclasses.replace(CONFIG, **{name: value})


@pytest.mark.parametrize(("pause", "checkpoints", "validations"), [(0, 8, 17), (40, 6, 6)])
def test_slow_validations_become_rarer_instead_of_using_up_the_budget(
    pause, checkpoints, validations
):
    config = Config(steps=10**9, minutes=1024 / 60, checkpoint_seconds=120)
    pauses, seconds, decisions = Pauses(config, 0, 0), 0, []
    while (seconds := seconds + 1) < 1024:
        decisions.append(pauses.due(seconds, seconds / 1024))
        seconds += pause * decisions[-1][1]
    saved, validated = map(sum, zip(*decisions, strict=True))
    assert saved == checkpoints
    assert validations <= validated <= 1.5 * validations
