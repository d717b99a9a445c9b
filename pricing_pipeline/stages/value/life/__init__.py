"""The value of a with-profits fund, and each model point's share of it."""
