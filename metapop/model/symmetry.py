"""Ordered transitions that were probably meant to be equals."""

from itertools import combinations
from typing import Any

from metapop.model.definition import Model
from metapop.model.transitions import Spread, Transition


def order_cautions(model: Model) -> list[str]:
    """A caution if two ways out of a state differ only in where they lead, and in their order."""
    for state in model.states if model.update == "ordered" and model.kind == "custom" else ():
        ways = [way for way in model.ways_out(state) if way.strength and way.target != state]
        for first, second in combinations(ways, 2):
            if first.target != second.target and _are_alike(model, first, second):
                return [
                    f"The transitions {first.name} and {second.name} are alike, but are tried in "
                    f"order, which favours {first.target!r} over {second.target!r}. To treat them "
                    'equally, give the model update="competing".'
                ]
    return []


def _are_alike(model: Model, *ways: Transition) -> bool:
    """Spreads are alike if one state drives both, and also if each is driven by its target."""
    copying = all(getattr(way, "driver", None) == way.target for way in ways)
    ignored = dict.fromkeys(["name", "target", "driver"] if copying else ["name", "target"])

    def described(way: Transition) -> dict[str, Any]:
        terms = (term for term in model.covariates if term.parameter == model.strength_of(way))
        covariates = [vars(term) | {"parameter": None} for term in terms]
        kernel = way.kernel.to_dict() if isinstance(way, Spread) else None
        return vars(way) | ignored | {"kernel": kernel, "covariates": covariates}

    return described(ways[0]) == described(ways[1])
