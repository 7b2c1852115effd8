site: plant-a
retention:
  days: 730        # or off
  megabytes: 1000  # at least 1
