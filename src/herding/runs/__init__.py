"""These modules write and read run files and checkpoints, and measure a run's results."""
