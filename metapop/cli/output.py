"""What all commands share: their options, and how results are printed."""

import json
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="The folder for the results.")
]
BurnIn = Annotated[
    int | None, typer.Option(help="Steps to leave out at the start. By default the run's own.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace different results that are in the way.")
]
MapFile = Annotated[Path | None, typer.Option(help="A map file to use for the scenario's `path`.")]
Cycle = Annotated[
    str | None,
    typer.Option(
        metavar="A,B,C", help="Patterns: three or more states that get domains, in order."
    ),
]
_OF_SURVEYS = " in read_surveys"
_FINDINGS = dict.fromkeys(["state", "count", "host", "parasitoid", "missing", "meanings"])


def option(text: str, metavar: str | None = None, *names: str, heading: str | None = None) -> Any:
    """An option whose help need not show its default. The help lists it under the `heading`."""
    return typer.Option(
        *names, help=text, metavar=metavar, show_default=False, rich_help_panel=heading
    )


def cycle_states(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def with_flags(message: str, options: Mapping[str, Any]) -> str:
    """Spell the options that a message names as they are typed here."""
    renamed = getattr(options, "renamed", {})
    if _OF_SURVEYS in message:  # from a fit, which names options that its caller did not give it
        message, options = message.replace(_OF_SURVEYS, ""), {**_FINDINGS, **options}

    def flag(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or ""
        if value.startswith("{"):
            pairs = re.sub(r"""['"]?: ['"]?""", "=", value[1:-1]).strip("'\"")
            value = ' "' + re.sub(r"""['"]?, ['"]?""", ",", pairs) + '"'
        elif value.startswith("[") and value != "[...]":
            value = " " + (re.sub(r"[][ ']", "", value) or "none")
        else:
            switch = "" if isinstance(options[name], bool) and name != "count" else " true"
            value = {"": " ", "True": switch, "False": " false"}.get(value, " ...")
        return f"--{str(renamed.get(name, name)).replace('_', '-')}{value}"

    pattern = rf"\b({'|'.join(options)})=(True|False|\.\.\.|\[[^]]*\]|\{{[^}}]*\}})?"
    # A condition may itself hold area=5, and stays as it is.
    conditions = [str(options[name]) for name in ("where", "finds") if options.get(name)]
    quoted = [re.escape(form) for text in conditions for form in (repr(text), f'"{text}"')]
    parts = re.split(f"({'|'.join(quoted)})", message) if quoted else [message]
    parts[::2] = [re.sub(pattern, flag, part) for part in parts[::2]]
    spelled = "".join(parts).replace("', --y", "' --y")
    if sys.platform == "win32":  # cmd.exe takes single quotes for part of the value
        spelled = re.sub(r"""(--[a-z-]+) '([^'"]*)'""", r'\1 "\2"', spelled)
    return spelled


@contextmanager
def speaking_of_flags(options: Mapping[str, Any]) -> Iterator[list[str]]:
    """Apply `with_flags` to errors and warnings. The list gets the warnings as they were."""
    from landscapes.errors import LandscapeError, LandscapeWarning, warn
    from metapop.support.errors import MetapopError, MetapopWarning

    doubts: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            for kind in (LandscapeWarning, MetapopWarning):
                warnings.simplefilter("always", kind)
            yield doubts
    except (LandscapeError, MetapopError) as problem:
        raise type(problem)(with_flags(str(problem), options)) from None
    finally:
        for warning in caught:
            doubts.append(str(warning.message))
            warn(with_flags(doubts[-1], options), warning.category)


def show(result: Mapping[str, Any], lines: Iterable[str], *, as_json: bool) -> None:
    """Print `result` as strict JSON, or `lines` for a person."""
    from metapop.support.result_folder import plain

    print(json.dumps(plain(result), indent=2, allow_nan=False) if as_json else "\n".join(lines))
