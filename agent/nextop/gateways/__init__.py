"""From gateways' tags to events, and from offers to writes. No I/O. See docs/gateways.md."""
