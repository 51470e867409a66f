"""File data on its way to and from segments."""
