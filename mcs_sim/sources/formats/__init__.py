"""The one reader of users' tables, whatever their format and however they were saved."""
