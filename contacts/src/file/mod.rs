//! Reads contacts from a file, as its publisher gives it.
