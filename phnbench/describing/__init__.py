"""A link as a report tells of it: its sentence, its notes, and the record that holds them."""
