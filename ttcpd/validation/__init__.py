"""Does a model rank, is its level right, how cyclical is it, and how stable are its grades?"""
