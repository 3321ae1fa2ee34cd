"""How a search runs: its compiled programs, and the loops and threads that call them."""
