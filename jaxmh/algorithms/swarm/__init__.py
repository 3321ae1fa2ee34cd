"""Algorithms whose members move toward or away from one another."""
