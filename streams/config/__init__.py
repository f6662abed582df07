"""What the user asked for, and how it becomes settings."""
