"""The rule language: grammar, terminals, scoring and the catalogue. No I/O and no clock."""
