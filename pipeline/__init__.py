"""Sort a model file, and plan and report for any mesh. Nothing here needs Blender."""
