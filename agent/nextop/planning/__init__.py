"""Dispatching, plan builders, rescheduling points and objectives. No I/O and no clock."""
