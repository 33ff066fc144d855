"""The engine's first user: the study, claims, tables and figures of arXiv:1903.12407."""
