"""These modules draw and animate any run, and set the style of all figures."""
