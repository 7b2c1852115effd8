"""The read-only page, `/healthz` and `/metrics`."""
