"""The peak guard: sheds loads to keep demand below a limit."""
