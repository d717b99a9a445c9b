"""From the indicated tariff to the one that is sold: selections, off-balance, caps and dislocation."""
