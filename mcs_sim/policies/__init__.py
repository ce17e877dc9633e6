"""What a policy may see and do; one policy a file."""
