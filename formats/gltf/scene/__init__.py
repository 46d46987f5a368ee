"""A glTF file's nodes and meshes, and what moves them."""
