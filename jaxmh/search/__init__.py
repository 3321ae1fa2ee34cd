"""What a search is: its task, objective, steps, result and derivatives."""
