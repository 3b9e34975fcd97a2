"""A software radio for maritime direct-printing telegraphy."""
