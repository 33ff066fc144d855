"""`herding fit`: the model's parameters from tracks, with their limits (docs/fitting.md)."""
