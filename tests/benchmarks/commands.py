"""How long a user waits for the command line, the first time and later.

python -m tests.benchmarks.commands [RELEASE]

RELEASE is the folder of an unpacked release, which is then timed in the same run.
"""

import os
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.baselines import seconds

ROOT = Path(__file__).parents[2]
SCENARIO = """\
steps = 50

[landscape]
path = "meadows.csv"

[model]
kind = "incidence_function"
"""
COMMANDS = [
    ["demo"],
    ["infer", "start.toml", "surveys.csv"],
    ["assess", "meadows.csv", "--surveys", "surveys.csv"],
]


def python(source, folder, *arguments, **variables):
    environment = os.environ | {"PYTHONPATH": str(source)} | variables
    command = [sys.executable, *arguments]
    subprocess.run(command, env=environment, cwd=folder, stdout=subprocess.DEVNULL, check=True)


def write_tutorial_files(folder):
    tutorial = (ROOT / "docs/tutorials/ecologist.md").read_text(encoding="utf-8")
    python(ROOT, folder, "-c", re.search("```python\n(.*?)```", tutorial, re.DOTALL)[1])
    Path(folder, "start.toml").write_text(SCENARIO)


def first_and_later(source, folder, arguments):
    """The first call finds no compiled code and no list of fonts. The best of two later ones."""
    place = tempfile.mkdtemp(dir=folder)
    caches = {"NUMBA_CACHE_DIR": f"{place}/numba", "MPLCONFIGDIR": f"{place}/fonts"}

    def call():
        out = Path(tempfile.mkdtemp(dir=place), "out")
        python(source, folder, "-m", "metapop", *arguments, "--out", out, **caches)

    return seconds(call, 1), seconds(call, 2)


def main(*release):
    sources = [ROOT, *(Path(folder).resolve() for folder in release)]
    with tempfile.TemporaryDirectory() as folder:
        write_tutorial_files(folder)
        helps = [partial(python, source, folder, "-m", "metapop", "--help") for source in sources]
        rows = {"--help": [seconds(call, 5) for call in helps]}
        for arguments in COMMANDS:
            times = [first_and_later(source, folder, arguments) for source in sources]
            first, later = zip(*times, strict=True)
            rows |= {f"{arguments[0]}, first": first, f"{arguments[0]}, later": later}
    for label, (took, *before) in rows.items():
        beside = "".join(f"   release {old:6.2f} s   ratio {took / old:.2f}" for old in before)
        print(f"metapop {label:14} {took:6.2f} s{beside}")


if __name__ == "__main__":
    main(*sys.argv[1:])
