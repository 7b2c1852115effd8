"""The live page, `/healthz`, `/metrics`, and the Gantt chart that `nextop plan` shares."""
