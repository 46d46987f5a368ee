"""A model on its way through the steps, with its records, its recipe and its cost."""
