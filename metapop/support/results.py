"""What every result has in common."""

from abc import ABC, abstractmethod
from typing import Any


class Result(ABC):
    """What every run, analysis, study and fit returns. Printing one shows what it found.

    Wherever something is estimated, a result also has `estimates`: a table with the columns
    `estimate`, `low` and `high`, the last two being the ends of a 95% interval.
    """

    @property
    @abstractmethod
    def findings(self) -> list[str]:
        """What was found, in plain words."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The main numbers, as a flat dict."""

    def __repr__(self) -> str:
        return "\n".join(self.findings)
