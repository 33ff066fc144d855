"""This package reproduces arXiv:1903.12407: its study, claims, tables and figures."""
