"""The picture and the animation of any run, and the look of all figures."""
