"""Errors, timings and tables."""
