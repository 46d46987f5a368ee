"""Read, patch and write model files. `registry.py` lists the formats and what each can do."""
