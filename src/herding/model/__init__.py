"""The problem: its settings, forces and cost, and what a controller needs of a system."""
