"""Expected loss ratios, and the segments that are mispriced."""
