"""Expressions over macro series and firm features. They are parsed and walked, never executed."""
