"""The run file, checkpoints, and what is read off a run."""
