"""One codec for each JSON format: payloads to readings, and offers to writes."""
