"""Work on several cores. The results are the same however many there are."""

import multiprocessing
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from pipeline.errors import TemporaryError

T = TypeVar("T")
WORKERS = min(os.cpu_count() or 1, 4)


def _work(function: Callable[[Any], Any], items: Sequence[Any], results: Connection, others: list[Connection]) -> None:
    """In a child. It holds no reading end, so it ends at its next result if the parent has been killed."""
    for end in others:
        end.close()
    with suppress(BrokenPipeError, KeyboardInterrupt):
        for item in items:
            try:
                outcome: tuple[Any, Exception | None] = function(item), None
            except Exception as error:
                error.add_note(traceback.format_exc())
                outcome = None, error
            results.send(outcome)


def _forked(function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
    context, count, ends = multiprocessing.get_context("fork"), min(WORKERS, len(items)), list[Connection]()
    with ExitStack() as children:
        for first in range(count):
            end, results = context.Pipe(duplex=False)
            ends.append(children.enter_context(end))
            (child := context.Process(target=_work, args=(function, items[first::count], results, ends))).start()
            results.close()
            children.callback(child.join)
            children.callback(child.kill)
        for place in range(len(items)):
            try:
                result, error = ends[place % count].recv()
            except (EOFError, OSError):
                raise TemporaryError("A worker process was ended, perhaps for want of memory.") from None
            if error is not None:
                raise error
            yield result


def in_parallel(function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
    """Like `map`. Forked processes share the inputs for nothing, and do not wait for the interpreter as threads do.

    But forking is safe only on Linux, and with no other thread running, as there are under Prefect.
    """
    if len(items) < 2 or WORKERS < 2:
        yield from map(function, items)
    elif sys.platform == "linux" and threading.active_count() == 1:
        yield from _forked(function, items)
    else:
        with ThreadPoolExecutor(WORKERS) as pool:
            yield from pool.map(function, items)
