"""Operations that are named for what they mean, and written so that XLA makes them fast."""
