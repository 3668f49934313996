"""From a scheme's output and the truth: LLRs, counts and guards."""
