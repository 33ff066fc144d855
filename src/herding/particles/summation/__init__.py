"""The sum over all pairs of sheep, direct or fast. `choice.Summation` stands for both."""
