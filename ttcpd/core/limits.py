"""Limits set above real use, so that a slip of the hand or a hostile file is refused quickly."""

DRAWS = 200_000
SIMULATED_CELLS = 60_000_000  # draws × periods held at once
SEARCH_MODELS = 5_000
PERIODS = 2_400
EXPRESSION_LENGTH = 10_000
EXPRESSION_DEPTH = 40
CATEGORIES = 1_000
TERMS = 2_000
GRADES = 200
SPREADSHEET_BYTES = 1_000_000_000  # unpacked
SPREADSHEET_CELLS = 50_000_000
UNPACKED_BYTES = 8_000_000_000
STORED_FILE_BYTES = 100_000_000  # study and model files
