"""The search for all the optima."""
