"""The calls that users make: `minimize`, `Search` and `AskTell`."""
