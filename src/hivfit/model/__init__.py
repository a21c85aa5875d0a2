"""The model language: a file is read, merged with those it extends, parsed and checked."""
