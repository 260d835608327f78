"""What each input may do, and keeping to that whatever is asked of it."""
