import itertools
import threading

import pytest

from qus_jax.training.data import interleave


def test_streams_take_turns_even_if_a_later_one_is_ready_first():
    second_has_run = threading.Event()

    def first():
        assert second_has_run.wait(30)
        yield from (("first", index) for index in itertools.count())

    def second():
        second_has_run.set()
        yield from (("second", index) for index in itertools.count())

    with interleave([first(), second()]) as take:
        batches = [take() for _ in range(4)]
    assert batches == [("first", 0), ("second", 1), ("first", 1), ("second", 2)]


def test_an_error_in_a_stream_reaches_the_loop_and_ends_the_threads():
    def broken():
        yield 1
        raise KeyError("no more data")

    before = set(threading.enumerate())
    with interleave([broken()]) as take:
        assert take() == 1
        with pytest.raises(KeyError, match="no more data"):
            take()
    assert set(threading.enumerate()) <= before
