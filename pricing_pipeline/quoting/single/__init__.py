"""Prices one risk in plain Python, where a frame would cost a thousand times as much as the sum."""
