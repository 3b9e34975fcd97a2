"""The standards, as pure functions and state machines."""
