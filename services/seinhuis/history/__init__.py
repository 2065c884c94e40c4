"""Looking back: replay, check, what-if and export."""
