"""A simulated insurer of commercial fire, with risks of every size, deductibles and limits."""
