"""Run Blender's importers and exporters, and sort the files that they write."""
