"""Read and write a glTF file's JSON, buffers and accessors, compressed or not."""
