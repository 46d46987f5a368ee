"""Write a new order into a glTF mesh, and remove the data that it replaces."""
