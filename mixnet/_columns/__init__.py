"""A column's kind, levels, recording step and warps; frames to arrays and back."""
