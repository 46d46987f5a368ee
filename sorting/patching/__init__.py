"""What patching a glTF file and patching an FBX file have in common."""
