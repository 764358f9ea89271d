"""From tables as field workers keep them to rows of patch, year and state."""
