"""Read, patch and write a glTF file. Its JSON stays a dictionary, which keeps what is unknown."""
