"""Works out what the agent has to publish. Each part returns its messages, and sends nothing."""
