"""Read, describe and copy a glTF file's materials."""
