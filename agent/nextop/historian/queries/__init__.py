"""What the page and the commands ask of a historian. They only read."""
