"""Internal: making models and clips. This runs once, in float64; the results play on the GPU."""
