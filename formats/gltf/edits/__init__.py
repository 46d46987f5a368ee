"""What each remedy besides the order does to a glTF file."""
