"""Đorđević's directions and line searches."""
