"""Raise it with any change to what a message does: a journal is replayed exactly only by its own version."""

VERSION = "0.2.0"
