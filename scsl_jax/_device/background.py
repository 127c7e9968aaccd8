"""Threads that compile while the caller traces, and that hold up neither Ctrl-C nor an exit."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.1  # on Windows, Ctrl-C does not end a wait without a timeout
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_slots = threading.Semaphore(min(_CORES, 8))  # each compilation holds much memory


def submit(job: Callable[[], T]) -> Future[T]:
    """Unlike an executor, this drops the jobs that have not begun when the interpreter exits."""
    future: Future[T] = Future()
    caller = threading.current_thread()

    def run() -> None:
        with _slots:
            try:
                if not (caller.is_alive() or threading.main_thread().is_alive()):
                    raise RuntimeError("The interpreter is exiting.")
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)

    # Not a daemon: one that is inside XLA when the interpreter ends can crash it.
    threading.Thread(target=run, name="scsl-compile", daemon=False).start()
    return future


def result(future: Future[T]) -> T:
    while not future.done():
        wait([future], _POLL_SECONDS)
    return future.result()
