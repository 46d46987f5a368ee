"""All that needs bpy: Blender's operators, and what they do to the scene."""
