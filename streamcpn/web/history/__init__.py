"""What the dashboard remembers of the output topics: a SQLite file that can always be made again."""
