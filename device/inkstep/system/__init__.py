"""What keeps the machine running: the supervisor, settings and their storage, and reloading."""
