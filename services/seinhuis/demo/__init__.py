"""Runs `railway` in real time, through real gateways, and lets a visitor take it over."""
