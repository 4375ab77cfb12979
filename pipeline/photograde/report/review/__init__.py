"""The review site: a folder of static files in which a person overrules a cut."""
