"""Readers of what users write: text, units, expressions, tables, sentences and BPX."""
