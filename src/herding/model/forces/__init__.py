"""The forces on a sheep, one module for each. `force.py` says what a force is."""
