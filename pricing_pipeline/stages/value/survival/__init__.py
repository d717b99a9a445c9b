"""Time to an event: survival curves and Cox models."""
