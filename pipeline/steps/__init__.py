"""The steps that a file goes through, round those of the remedies."""
