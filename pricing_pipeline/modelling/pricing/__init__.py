"""From a structure to a tariff: the choice of families, and rating tables balanced to the losses."""
