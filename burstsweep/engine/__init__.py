"""The models: torch in, torch out. Nothing here knows of files, Ray or plots."""
