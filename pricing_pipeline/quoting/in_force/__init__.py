"""A tariff that an insurer already uses, read from its own rating tables or from a `tariff.json`."""
