"""How far today's rates are from those that the rating period needs."""
