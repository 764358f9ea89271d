"""From TOML files to the arguments of functions."""
