"""Text to SymPy, safely; parameter domains."""
