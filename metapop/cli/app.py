"""The `metapop` command, and the one place where errors become messages."""

import atexit
import gc
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import metapop
from metapop.cli import commands


class _Command(TyperCommand):
    """Typer's plain help lists all options in one block. This one keeps their headings."""

    def format_options(self, context: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(context):
            if record := parameter.get_help_record(context):
                usual = f"{parameter.param_type_name.title()}s"  # "Arguments" or "Options"
                heading = getattr(parameter, "rich_help_panel", None) or usual
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in pkgutil.iter_modules(commands.__path__):
    app.command(module.name, cls=_Command)(
        import_module(f"{commands.__name__}.{module.name}").command
    )


def _show_version(wanted: bool) -> None:
    if wanted:
        print(metapop.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Host–parasitoid and patch-occupancy dynamics on lattices and real maps."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    """Run the command line. A user's mistake is one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page has no Greek letters
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    # Searching the imported libraries for garbage, again and again and at the exit, finds none.
    gc.set_threshold(5000, 10, 100)
    atexit.register(gc.freeze)
    # A thread that computes in NumPy would wait 5 ms after each call for one that runs Python.
    sys.setswitchinterval(2e-4)
    try:
        app(prog_name="metapop")
    except (ValueError, OSError, MemoryError) as problem:
        from landscapes import LandscapeError

        if isinstance(problem, LandscapeError | metapop.MetapopError):
            message = str(problem)
        elif isinstance(problem, OSError) and problem.strerror:
            place = f": {problem.filename}" if problem.filename else ""
            message = f"{problem.strerror}{place}. Check the path, its permissions and free space."
        elif isinstance(problem, MemoryError):
            message = "Out of memory. Use a smaller landscape, narrower kernels or fewer steps."
        elif isinstance(problem, OSError):
            message = str(problem)
        else:
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)
