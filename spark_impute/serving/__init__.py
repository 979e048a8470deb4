"""A model put to use on data of any size."""
