"""The running trainer: snapshot intake, the rules base and publishing."""
