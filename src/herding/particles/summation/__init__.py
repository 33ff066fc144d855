"""This package sums over all pairs of sheep, directly or fast. `choice.Summation` picks which."""
