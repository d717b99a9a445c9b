"""The books and the peers of `tariff_race`."""
