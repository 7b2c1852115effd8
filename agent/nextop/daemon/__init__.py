"""The running agent: a loop that owns the state, and the sockets and signals around it."""
