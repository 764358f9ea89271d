"""Compile on a second core what a command will need later."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any


@contextmanager
def compiled_meanwhile(*rehearsals: str, workers: int | None = None) -> Iterator[None]:
    """Once something has to be compiled, run these functions of `rehearsals.py` in another process.

    Nothing depends on it: whatever it has not cached in time is compiled where it is needed.
    """
    from numba.core import event

    from metapop.tasks.local import usable_cores, worker_environment

    command = [sys.executable, "-P", "-m", "metapop.cli.rehearsals", *rehearsals]
    quiet: Any = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)

    class Starter(event.Listener):
        is_due = bool(rehearsals) and workers != 1 and usable_cores() > 1

        def on_start(self, compilation: Any) -> None:
            if self.is_due and compilation.data["dispatcher"].stats.cache_path:
                self.is_due = False
                with suppress(OSError):
                    process = subprocess.Popen(
                        command, stdin=subprocess.PIPE, env=worker_environment(), **quiet
                    )
                    ending.callback(ending.enter_context(process).kill)

        def on_end(self, compilation: Any) -> None:
            pass

    with ExitStack() as ending, event.install_listener("numba:compile", Starter()):
        yield
