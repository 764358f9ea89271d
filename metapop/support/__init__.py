"""What every part leans on: errors, safe writing, progress, and the identity of the code."""
