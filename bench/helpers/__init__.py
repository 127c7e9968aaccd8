"""What the commands, and some tests, share. No command imports another."""
