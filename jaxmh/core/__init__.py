"""What every other layer stands on: the box, random streams, protocols and vector maths."""
