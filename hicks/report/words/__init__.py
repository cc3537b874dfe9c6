"""Measures, parameters, changes and methods in words. What is not known goes by its name."""


def spaced(name: str) -> str:
    return name.replace("_", " ")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
