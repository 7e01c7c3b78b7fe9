"""Readers of what mission planners bring: almanacs, mean elements, STK and ESA orbits, and attitudes."""
