"""What the floor did, beside what a rule would have done. It needs only the base install."""
