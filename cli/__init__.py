"""The command line. It imports `operators` only when a file needs Blender."""
