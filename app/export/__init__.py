"""Runs in formats that other programs and other labs read."""
