"""From a text or a workbook to tables of numbers, and what their titles say. Masks and amplifiers share this."""
