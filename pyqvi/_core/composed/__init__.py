"""Rapajić's methods: a smoothing, a direction and a step rule."""
