"""A site file into a program: its tables, conditions, parts and checks. All of it is pure.

tables ─▶ parts, conditions ─▶ builder ─▶ seinhuis.program
"""
