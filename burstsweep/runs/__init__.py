"""One run: which model it is, what its key is, and how it trains into the store."""
