"""The one door for users' tables: every table is read and checked here, once."""
