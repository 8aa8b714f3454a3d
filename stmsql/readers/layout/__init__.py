"""Plain text, whose layout must be guessed: its separator, comments, header and the meaning of its columns."""
