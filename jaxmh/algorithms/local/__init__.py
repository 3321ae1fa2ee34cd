"""Algorithms that move one point."""
