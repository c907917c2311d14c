"""Materials that change with frequency: named models, and tables."""
