"""The trainer: mines dispatching rules from a shop's history. It has no public Python API."""
