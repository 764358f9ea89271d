"""Making a landscape from a table, a vector file or a raster."""
