"""Read, patch and write an FBX file. Its tree of elements keeps all that is unknown here."""
