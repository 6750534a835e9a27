"""What every part uses: errors, limits, progress, workers, and names and numbers as text."""
