"""Seinhuis: an event-sourced interlocking. The public Python surface is `seinhuis.gateway` alone."""
