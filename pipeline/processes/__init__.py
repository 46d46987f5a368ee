"""Child processes, stopping on a signal, and writing files whole or not at all."""
