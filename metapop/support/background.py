"""Work on another thread, while the caller goes on with its own."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")


def meanwhile(function: Callable[..., Result], *arguments: Any) -> Future[Result]:
    """Start a call. Unlike a pool's, its thread is a daemon, so Ctrl-C does not wait for it."""
    future: Future[Result] = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as problem:
            future.set_exception(problem)

    threading.Thread(target=call, daemon=True).start()
    return future
