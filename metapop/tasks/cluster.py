"""Tasks on Dask distributed. Workers need metapop installed, and no disk in common."""

import logging
import pickle
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from landscapes import Landscape
from metapop.support import code
from metapop.support.errors import MetapopError, warn
from metapop.tasks.task import Outcome, Task, carry_out, failure, packed, pickled, require_same_code

try:
    import distributed
except ImportError:
    raise MetapopError(
        'A scheduler needs Dask. In a clone of metapop, run: pip install ".[cluster]"'
    ) from None

_CONNECT_SECONDS = 15
_LOST = (
    "The Dask scheduler was lost, or it cancelled the work. Start the study again; "
    "with a folder for its results, it goes on where it stopped."
)


class _Maps(distributed.WorkerPlugin):
    """A study's landscapes. Dask gives a plugin once to every worker, also to late ones."""

    def __init__(self, pickles: list[bytes]) -> None:
        self.pickles = pickles

    def setup(self, worker: Any) -> None:
        # The few in use stay alive, with the kernel matrices that they have cached.
        self.landscape = lru_cache(maxsize=2)(self._unpickled)

    def _unpickled(self, index: int) -> Landscape:
        return pickle.loads(self.pickles[index])


def on_cluster(tasks: Sequence[Task], scheduler: Any) -> Generator[tuple[int, Outcome], None, None]:
    """Each task's index and outcome, as they finish. Dask reruns those of a lost worker."""
    lands = {id(task.landscape): task.landscape for task in tasks}
    places = {identity: place for place, identity in enumerate(lands)}
    name = f"metapop-{uuid.uuid4().hex}"
    orders = [(name, places[id(t.landscape)], code.identity(), packed(t)) for t in tasks]
    with _connected(scheduler) as client, _shared(client, name, list(lands.values())):
        keys = [f"{name}-{index}" for index in range(len(tasks))]
        futures = client.map(_carry_out, *zip(*orders, strict=True), key=keys, batch_size=500)
        indices = {key: index for index, key in enumerate(keys)}
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield indices[future.key], _outcome(future)
                future.release()
        finally:
            for future in futures:
                future.release()


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except CancelledError:
        raise MetapopError(_LOST) from None
    except distributed.KilledWorker:
        return Outcome(error="Every worker that tried it died. Give the workers more memory.")
    except Exception as problem:
        return failure(problem)


def _carry_out(name: str, place: int, sender: dict[str, str], task: bytes) -> Outcome:
    require_same_code(sender)
    maps: Any = distributed.get_worker().plugins[name]
    return carry_out(maps.landscape(place), *pickle.loads(task))


@contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running":
            raise MetapopError("This Dask client is closed. Connect a new one.")
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler:
        raise MetapopError(
            f"scheduler must be a Dask Client or an address such as tcp://host:8786, "
            f"not {scheduler!r}."
        )
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as problem:
        raise MetapopError(
            f"No Dask scheduler answers at {scheduler} ({problem}). Give the address that "
            "`dask scheduler` prints, such as tcp://host:8786."
        ) from None
    try:
        yield client
    finally:
        # Closing a client whose scheduler is gone logs a traceback that tells the user nothing.
        log = logging.getLogger("distributed.client")
        log.disabled, before = True, log.disabled
        client.close()
        log.disabled = before


@contextmanager
def _shared(client: Any, name: str, lands: list[Landscape]) -> Iterator[None]:
    if not client.nthreads():
        warn("The Dask scheduler has no workers yet. The runs start when one joins.")
    try:
        try:
            client.register_plugin(_Maps([pickled(land) for land in lands]), name=name)
        except ImportError as problem:
            raise MetapopError(
                f"A Dask worker lacks a package: {problem}. Install metapop-graph on all of them."
            ) from None
        yield
    finally:
        with suppress(Exception):  # the scheduler may be gone, and the results matter more
            if client.status == "running":
                client.unregister_worker_plugin(name)
