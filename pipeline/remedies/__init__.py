"""One remedy to a file. `table.py` lists them, and `remedy.py` says what each declares."""
