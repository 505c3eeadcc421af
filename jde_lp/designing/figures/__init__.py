"""What a rule achieves, however it was found."""
