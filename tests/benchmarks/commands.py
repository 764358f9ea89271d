"""How long a user waits for the command line.

python -m tests.benchmarks.commands
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

from tests.benchmarks.baselines import seconds


def main():
    with tempfile.TemporaryDirectory() as folder:
        empty_caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "MPLCONFIGDIR": f"{folder}/fonts"}
        run = partial(
            subprocess.run,
            env=os.environ | empty_caches,
            cwd=folder,
            capture_output=True,
            check=True,
        )
        for label, arguments, repeats in [
            ("metapop --help", ["--help"], 5),
            ("metapop demo, the first time", ["demo", "--out", "first"], 1),
            ("metapop demo, after that", ["demo", "--out", "second"], 1),
        ]:
            took = seconds(partial(run, [sys.executable, "-m", "metapop", *arguments]), repeats)
            print(f"{label:30} {took:5.2f} s")


if __name__ == "__main__":
    main()
