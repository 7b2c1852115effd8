"""Generated shops, for tests, benchmarks and the demo."""
