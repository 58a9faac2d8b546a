"""Bytes and text, in and out: encodings, compression, cells, and whole-or-nothing writes."""
