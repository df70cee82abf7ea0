"""What planners ask for. A command returns its answer, or raises InputError before any change."""
