"""Internal: playing one skeleton's clips on another."""
