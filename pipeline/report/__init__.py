"""What a sort tells its user, and in which words."""
