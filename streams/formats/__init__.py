"""From bytes to items: one path for files and topics."""
