"""Named alternatives against a baseline."""
