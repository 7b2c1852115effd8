"""What the page shows, worked out from a copy of the shop and from the historian."""
