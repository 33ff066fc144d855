"""These modules compute the numbers in the tables, and typeset them."""
