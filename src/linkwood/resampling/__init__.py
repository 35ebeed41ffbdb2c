"""How far to trust a tree: the same clustering, again and again, on resampled data."""
