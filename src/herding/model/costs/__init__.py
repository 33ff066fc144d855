"""The crowd's costs, one module for each. `cost.py` says what a cost is, and adds them up."""
