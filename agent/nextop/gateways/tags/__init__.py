"""A machine's tag readings, turned into `started`, `finished`, `down` and `up`."""
