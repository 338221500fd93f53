"""From a file or a frame to a table, and back to a file."""
