"""Algorithms that breed a population: differential evolution, and its relatives."""
