"""A study in cBioPortal's file formats, as tables of alterations and outcomes."""
