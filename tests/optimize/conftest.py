import pytest

from qus_jax.optimize import schedule


@pytest.fixture
def without_search(monkeypatch):
    """Every effort without its window searches, so that nothing is compiled."""
    stages = schedule.stages
    monkeypatch.setattr(
        schedule, "stages", lambda effort: [s._replace(searches=()) for s in stages(effort)]
    )
