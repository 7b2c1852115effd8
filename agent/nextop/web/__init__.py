"""The live page, `/healthz`, `/metrics`, and the Gantt chart that `nextop plan` shares.

A request goes from `server` through `app` to `renderer`.
That asks the agent's loop for a copy of its state, builds the `views` and `charts` from it and from
the historian, and fills in a template.

An action passes the guards in `access`, is read by `forms`, and goes through `action_queue` to the
loop, which makes an event of it.
"""
