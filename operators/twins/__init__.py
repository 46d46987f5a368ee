"""Add twins to a Blender mesh, and keep them in step with their fronts."""
