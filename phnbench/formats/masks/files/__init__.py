"""Files that are no plain text, as text or as a refusal."""
