"""`jaxga check`: tests of an installation, on the device at hand."""
