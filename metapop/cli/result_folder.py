"""The folder of a command's results."""

from metapop.support.result_folder import ResultFolder

__all__ = ["ResultFolder"]
