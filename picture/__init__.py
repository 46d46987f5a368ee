"""Draw a whole scene as an engine does, and compare that with the right picture."""
