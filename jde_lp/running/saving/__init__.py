"""Tests in progress as files."""
