"""Read and patch the elements of an FBX file. Parsing and encoding them is the caller's job."""
