"""Rock, paper and scissors that swap places with their neighbours, and so form spirals.

python examples/spirals.py

Each species kills the next and breeds into empty sites, as in the model of May and Leonard.
"""

import itertools

import landscapes
import metapop

SPECIES = ["rock", "scissors", "paper"]


def rock_paper_scissors(exchange):
    states, nearest = ["empty", *SPECIES], {"kernel": landscapes.Disc(1), "relative": True}
    births = [metapop.Spread("empty", species, rate=1, **nearest) for species in SPECIES]
    kills = [
        metapop.Spread(prey, "empty", driver=hunter, rate=1, **nearest)
        for hunter, prey in zip(SPECIES, [*SPECIES[1:], SPECIES[0]], strict=True)
    ]
    swaps = [
        metapop.Pair(pair, pair[::-1], rate=exchange, **nearest)
        for pair in itertools.combinations(states, 2)
    ]
    return metapop.Model(states, births + kills + swaps, update="continuous")


def main(size=256, steps=600):
    model, land = rock_paper_scissors(exchange=5), landscapes.lattice(size)
    run = metapop.simulate(model, land, steps=steps, keep_every=10, seed=1)
    print(run)
    metapop.figures.plot_run(run).savefig("spirals.png", dpi=110)
    return run


if __name__ == "__main__":
    main()
