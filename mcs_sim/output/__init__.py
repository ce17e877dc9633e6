"""The one owner of all that a command writes. Nothing else creates, replaces or deletes a file."""
