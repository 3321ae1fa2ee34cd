"""Evolution strategies, which adapt a distribution."""
