"""One model on a map, on its equivalent lattice, and on null maps."""
