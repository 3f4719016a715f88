"""Reading files as people save them. Any bytes give a result or an ``InputError``."""
