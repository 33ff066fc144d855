"""The one place where an experiment becomes parts, and the loop that steps them."""
