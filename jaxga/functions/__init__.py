"""Users' functions, held as what they compute."""
