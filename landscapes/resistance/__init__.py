"""The land between the patches: what it costs to cross, and the cheapest paths over it."""
