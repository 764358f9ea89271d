"""Run the tutorials, and renew their pictures and the output that they show.

python docs/theme/redraw.py [PAGE.md ...]

A `text` block right after a `python` block gets what that prints.
"""

import io
import re
import sys
import tempfile
import textwrap
from contextlib import chdir, redirect_stdout
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"(^```python\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.MULTILINE | re.DOTALL)


def redraw(page):
    names = {"__name__": "__main__"}

    def run(match):
        whole, code, shown = match.groups()
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, page.name, "exec"), names)
        lines = [textwrap.fill(line, 88) for line in printed.getvalue().splitlines()]
        return whole + ("\n".join(["", "```text", *lines, "```", ""]) if shown else "")

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        text = BLOCK.sub(run, page.read_text(encoding="utf-8"))
        for name in re.findall(r"\]\(\.\./images/(.*?)\)", text):
            picture = Image.open(name).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            picture.save(DOCS / "images" / name, optimize=True)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for path in [Path(one).resolve() for one in sys.argv[1:]] or DOCS.glob("tutorials/*.md"):
        redraw(path)
