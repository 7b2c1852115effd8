"""A Sparkplug B host application. Importing its modules needs the `sparkplug` extra."""
