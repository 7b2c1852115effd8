"""Measures rules by simulation: scenarios, the compiled simulator, and gains with intervals."""
