"""This package simulates the crowd as a density on a grid in (x, y, vx, vy)."""
