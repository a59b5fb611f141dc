"""What is known of each part: its inputs, and the facts of its log."""
