"""The two-class reduced state of Brandwajn & Begin 2019."""
