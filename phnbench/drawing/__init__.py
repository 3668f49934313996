"""How figures look, and the curves that both a report and a notebook draw."""
