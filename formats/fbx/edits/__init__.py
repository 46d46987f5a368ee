"""What each remedy besides the order does to an FBX file."""
