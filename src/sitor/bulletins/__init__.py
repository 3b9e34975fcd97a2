"""Combines received copies into NAVTEX messages: their text, their places, and whether each is in force.

The package works on decoded events alone, and does no signal processing.
"""
