"""Judging rules: the compiled simulator, training streams and the promotion test."""
