"""The track plan: how track is joined, the routes that follow from it, and its drawing."""
