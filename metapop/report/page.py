"""What a report is made of, and how that becomes one page. All text is escaped on the way."""

import base64
import hashlib
import io
import json
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

ORIGIN_MARK = '<meta name="metapop-origin" content="{}">'


@dataclass(frozen=True)
class Picture:
    png: str
    caption: str
    kind = "picture"

    @classmethod
    def of(cls, figure: Figure, caption: str) -> "Picture":
        buffer = io.BytesIO()
        figure.set_dpi(120)
        # Not `savefig`, which would draw the figure twice for the sake of its layout.
        FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})
        return cls(base64.b64encode(buffer.getvalue()).decode(), caption)


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words, and the others numbers."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    kind = "table"


@dataclass(frozen=True)
class Code:
    caption: str
    text: str
    folded: bool = False
    kind = "code"


@dataclass(frozen=True)
class Points:
    """A list of sentences under a heading."""

    heading: str
    sentences: Sequence[str]
    kind = "points"


@dataclass(frozen=True)
class Player:
    """The map to explore, of which a page has one; `data` is what templates/player.js reads."""

    data: Mapping[str, Any]
    caption: str
    kind = "player"

    @property
    def packed(self) -> str:
        text = json.dumps(self.data, separators=(",", ":"), allow_nan=False)
        return base64.b64encode(zlib.compress(text.encode(), 4)).decode()


Block = str | Picture | Table | Code | Points | Player


@dataclass(frozen=True)
class Page:
    """`sections` maps a heading to its blocks; one without any is left out."""

    title: str
    subtitle: str
    sections: Mapping[str, Iterable[Block]]
    cautions: Sequence[str] = field(default_factory=list)

    @property
    def findings(self) -> list[str]:
        """The sentences that open the page."""
        return [
            f"{block.heading}: {sentence}" if block.heading else sentence
            for block in self.sections["Findings"]
            if isinstance(block, Points)
            for sentence in block.sentences
        ]

    @property
    def first_picture(self) -> bytes:
        """As a PNG file."""
        blocks = (block for section in self.sections.values() for block in section)
        return next(base64.b64decode(block.png) for block in blocks if isinstance(block, Picture))

    def html(self, origin: str) -> str:
        folder = files(__package__) / "templates"
        page, style, script = (
            (folder / name).read_text(encoding="utf-8")
            for name in ("page.html", "page.css", "player.js")
        )
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        sections = {heading: list(blocks) for heading, blocks in self.sections.items()}
        if any(isinstance(block, Player) for blocks in sections.values() for block in blocks):
            style, script = _leaflet("leaflet.css") + style, _leaflet("leaflet.js") + script
        else:
            script = ""
        return environment.from_string(page).render(
            page=self,
            sections={heading: blocks for heading, blocks in sections.items() if blocks},
            origin=ORIGIN_MARK.format(origin),
            style=style,
            script=script,
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )


def _leaflet(name: str) -> str:
    """One of Leaflet's files with its copyright notice, but naming no image and no source map."""
    text = (files("xstatic.pkg.leaflet") / "data" / name).read_text(encoding="utf-8")
    return re.sub(r"(?m)^\s*[\w-]+: url\(.*$|^//# sourceMappingURL=.*$", "", text) + "\n"
