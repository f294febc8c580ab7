"""What every reader of a user's file shares: its text, and its numbers."""
