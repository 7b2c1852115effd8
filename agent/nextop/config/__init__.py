"""The YAML configuration, shared by the agent and the trainer."""
