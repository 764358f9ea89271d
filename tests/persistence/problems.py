"""What a run would warn of."""

from metapop.model import BoundModel
from metapop.persistence.rate_checks import study_problems


def rate_problems(model, land):
    return study_problems(BoundModel(model, land), {})
