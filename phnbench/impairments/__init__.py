"""What a real radio adds to phase noise: amplifiers, IQ imbalance, quantisers."""
