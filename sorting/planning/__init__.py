"""All that is decided round an algorithm: draw calls, cuts, protection, the final order."""
