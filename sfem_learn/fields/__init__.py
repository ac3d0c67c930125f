"""Random fields: the mathematics behind ``KLTransformer``. Nothing here is public."""
