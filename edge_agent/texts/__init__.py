"""What a household reads: keys with values, and one catalogue for each language."""
