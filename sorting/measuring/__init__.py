"""Test rays, and the figures that come from them."""
