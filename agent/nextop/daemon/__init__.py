"""The running agent: one loop that owns the state, and its adapters."""
