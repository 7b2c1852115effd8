"""Each gateway's message format: payloads to readings, and offers to writes."""
