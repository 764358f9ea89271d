"""From a map, with surveys or guesses, to a forecast and a ranking of its patches."""
