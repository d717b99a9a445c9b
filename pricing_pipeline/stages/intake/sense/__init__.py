"""The test of sense: the inputs against each other, and against what a real book can be."""
