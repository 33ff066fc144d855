"""These modules draw Figures 1 to 5, and the figures of the further studies."""
