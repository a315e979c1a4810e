"""Model kinds: one file each, holding its spec and its estimator."""
