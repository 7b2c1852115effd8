"""Improved gene expression programming (Zhang et al. 2021). It knows nothing of shops."""
