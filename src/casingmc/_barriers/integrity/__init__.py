"""In-service integrity: the leak risk of one well, given its history."""
