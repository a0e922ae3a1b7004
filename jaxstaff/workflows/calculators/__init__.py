"""Answers that need no fit: erlang, capacity and tail."""
