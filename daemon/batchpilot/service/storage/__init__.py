"""SQLite: the journal, the snapshots and the history, and the state built again from them."""
