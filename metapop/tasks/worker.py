"""The program of a local worker: tasks come on standard input, and outcomes go back on output."""

import os
import pickle
import queue
import signal
import threading
from typing import BinaryIO

Message = tuple[dict[str, str], bytes | None, bytes]


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a user's function prints or reads must stay out of the pipes.
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, inbox), daemon=True).start()

    from metapop.tasks.task import carry_out, failure, require_same_code

    held, land = b"", None
    while True:
        sender, new, task = inbox.get()
        if new is not None:
            held, land = new, None
        try:
            require_same_code(sender)
            land = pickle.loads(held) if land is None else land
            outcome = carry_out(land, *pickle.loads(task))
        except Exception as problem:
            outcome = failure(problem)
        pickle.dump(outcome, answers)
        answers.flush()


def _listen(orders: BinaryIO, inbox: "queue.SimpleQueue[Message]") -> None:
    """The pipe closes when the parent ends, however it ends, and then so does the worker."""
    try:
        while True:
            inbox.put(pickle.load(orders))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
