"""Successive interference cancellation: reads the station beneath another."""
