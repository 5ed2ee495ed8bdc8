"""The only code that imports Ray: starting or joining it, and running jobs through Tune."""
