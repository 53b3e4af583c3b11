"""Measures that several stages share."""
