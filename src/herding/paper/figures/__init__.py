"""Figures 1 to 5, and those of the further studies: one module for each."""
