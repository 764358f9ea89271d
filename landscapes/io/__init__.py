"""Reading maps from the files that people have, and writing tables for them."""
