import functools
import itertools
import multiprocessing
import threading

import numpy as np
import pytest

from qus_jax.dense.task import make_task
from qus_jax.training.data import in_process, interleave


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


def test_a_worker_process_gives_the_same_stream_and_then_ends():
    make = functools.partial(make_task, qubits=1, hidden=(4,), buffer_size=50)
    before = multiprocessing.active_children()
    with in_process(make, 7, 5) as stream:
        for remote, local in itertools.islice(zip(stream, make().batches(7, 5), strict=True), 3):
            np.testing.assert_array_equal(remote.matrices, local.matrices)
    assert multiprocessing.active_children() == before
