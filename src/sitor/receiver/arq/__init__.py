"""Mode A: calls, and both ends of a contact."""
