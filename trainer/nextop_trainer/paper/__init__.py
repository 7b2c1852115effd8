"""`nextop reproduce`: the study of Zhang et al. (Sensors 2021), with its tables and plots."""
