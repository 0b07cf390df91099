"""What a column holds, judged from its cells."""
