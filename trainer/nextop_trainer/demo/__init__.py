"""`nextop demo`: the real daemons on a loopback broker, with a simulated floor."""
