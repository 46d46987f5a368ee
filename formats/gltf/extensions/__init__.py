"""What each glTF extension refers to, and so how far a mesh may change."""
