"""Sort a Blender mesh where it is: read, plan, rewrite and report."""
