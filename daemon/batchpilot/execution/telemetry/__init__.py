"""From what the plant reports, however untidily, to entries in the books."""
