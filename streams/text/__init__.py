"""What the words of posts mean to `stories`: their language, stem and usual frequency."""
