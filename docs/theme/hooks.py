"""What MkDocs does for this manual: formulas as MathML, the commands' page and the changelog."""

import html
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMANDS = "<!-- commands -->"
FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)


def commands():
    """A section for each command, from what its --help says."""
    import typer

    from metapop.cli.app import app

    lines = []
    for name, command in typer.main.get_command(app).commands.items():
        context = typer.Context(command, info_name=f"metapop {name}")
        usage = command.get_usage(context).removeprefix("Usage: ")
        lines += [f"## metapop {name}", "", "```sh", usage, "```", "", _text(command.help), ""]
        tables = {}
        for parameter in command.params:
            if record := parameter.get_help_record(context):
                flag, meaning = record
                rows = tables.setdefault(parameter.rich_help_panel or "Argument", [])
                rows.append(f"| `{flag}` | {_text(' '.join(meaning.split()))} |")
        for heading, rows in tables.items():
            lines += [f"| {heading} | Meaning |", "|---|---|", *rows, ""]
    return "\n".join(lines)


def _text(text):
    return re.sub(r"([\[\]|*$])", r"\\\1", html.escape(text, quote=False))


def on_files(files, config):
    from mkdocs.structure.files import File

    changes = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "changes.md", content=changes))
    return files


def on_page_markdown(markdown, **_):
    return markdown.replace(COMMANDS, commands()) if COMMANDS in markdown else markdown


def on_page_content(content, **_):
    """Browsers typeset MathML themselves, so a page needs no script or font for it."""
    from latex2mathml.converter import convert

    def typeset(match):
        tag, source = match.groups()
        display = "block" if tag == "div" else "inline"
        return f'<{tag} class="formula">{convert(html.unescape(source), display=display)}</{tag}>'

    return FORMULA.sub(typeset, content)
