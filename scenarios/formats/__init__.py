"""Readers and writers of markets and of wind histories."""
