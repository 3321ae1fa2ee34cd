"""Adaptive differential evolution: the family's machinery once, and a short file for each variant."""
