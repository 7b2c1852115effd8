"""What planners read: the results of `compare`, `train` and `rules`, as text and as HTML."""
