"""Mode B: collective and selective text, and NAVTEX."""
