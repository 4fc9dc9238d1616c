"""What all the transformers share: reading queries and results, and writing them back."""
