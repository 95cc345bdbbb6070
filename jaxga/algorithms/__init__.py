"""The named algorithms, each in the module that has its name."""
