from seinhuis.logic.site import stored_site

__all__ = ["stored_site"]
