"""The description of an experiment: its settings, its YAML and crowd files, and their checks."""
