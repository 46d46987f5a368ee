"""Read, plan, rewrite and report, for a Blender mesh. `options` and `report` need no bpy."""
