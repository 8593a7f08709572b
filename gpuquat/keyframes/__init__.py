"""Internal: tracks, curves, key times, the frame grid, and filters over time."""
