"""Where tasks run: local worker processes, or a scheduler that someone else keeps."""
