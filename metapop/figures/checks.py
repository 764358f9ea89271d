"""Tell whoever gives a figure the wrong result which one it draws."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any

from metapop.support.errors import MetapopError, Options, Result, spell_checked


def draws(
    kind: Any, source: str, *, several: bool = False
) -> Callable[[Callable[Options, Result]], Callable[Options, Result]]:
    """Require a first argument of this kind, which `source` gives; or `several`, in a dict."""

    def decorate(function: Callable[Options, Result]) -> Callable[Options, Result]:
        @wraps(function)
        def checked(*arguments: Options.args, **options: Options.kwargs) -> Result:
            for first in arguments[:1]:
                for one in first.values() if several and isinstance(first, Mapping) else [first]:
                    if not isinstance(one, kind):
                        raise MetapopError(
                            f"{function.__name__} draws the result of {source}, "
                            f"and not a {type(one).__name__}."
                        )
            return function(*arguments, **options)

        return spell_checked(checked)

    return decorate
