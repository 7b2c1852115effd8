"""Orders, machines, events, and the state that events change. No I/O and no clock."""
