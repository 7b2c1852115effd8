site: plant-a
signing:
  key_file: rule.key    # or key_env: the name of an environment variable
