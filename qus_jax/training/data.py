"""Generates batches on background threads, in an order that does not depend on their timing."""

import collections
import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures

from qus_jax.task import Batch

_BATCHES_AHEAD = 2  # For each stream.
# Streams that cycle through shapes start at different points, so that neighbouring batches differ.
_STARTING_POINTS = 8


@contextlib.contextmanager
def interleave(streams: Sequence[Iterator[Batch]]) -> Iterator[Callable[[], Batch]]:
    """Runs each stream on its own thread, and gives a function that takes from them in turn."""
    lanes = [
        (futures.ThreadPoolExecutor(1), itertools.islice(stream, index % _STARTING_POINTS, None))
        for index, stream in enumerate(streams)
    ]
    turns = itertools.cycle(lanes)
    pending: collections.deque[futures.Future[Batch]] = collections.deque()

    def order() -> None:
        thread, stream = next(turns)
        pending.append(thread.submit(next, stream))

    def take() -> Batch:
        order()
        return pending.popleft().result()

    try:
        for _ in range(_BATCHES_AHEAD * len(lanes)):
            order()
        yield take
    finally:
        for future in pending:
            future.cancel()
        for thread, _ in lanes:
            thread.shutdown()
