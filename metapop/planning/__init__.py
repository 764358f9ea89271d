"""Questions that need several of the parts below."""
