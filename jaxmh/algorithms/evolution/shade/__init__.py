"""Adaptive differential evolution: the family's machinery once, and a file for each variant."""
