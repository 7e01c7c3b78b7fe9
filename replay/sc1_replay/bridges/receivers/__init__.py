"""Two GNSS receivers behind a signal simulator, as a formation."""
