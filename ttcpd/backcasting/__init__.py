"""Extends a short default history backwards from macro drivers, with bands."""
