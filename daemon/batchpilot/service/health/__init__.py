"""How the daemon is doing: its log, figures and status, systemd's watchdog, and steps of the clock."""
