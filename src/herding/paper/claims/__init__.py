"""These modules state the paper's claims, each with a criterion that run files can decide."""
