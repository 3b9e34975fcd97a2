"""NAVTEX messages from their copies: the text, its places, and whether it is in force. It knows no signal."""
