"""What is estimated of the reported clusters together: adjusted risks, their intervals, and conditional p-values."""
