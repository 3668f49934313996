"""Other tools' files as plain arrays. Nothing here knows of a link."""
