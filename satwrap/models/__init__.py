"""The probability models. Other code asks a model what it needs to know, and never tests its name."""
