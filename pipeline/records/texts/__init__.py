"""What the words of an order mean: its status, and the action, thing and position in its text."""
