"""The crowd as N particles."""
