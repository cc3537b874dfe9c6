"""Seeded nonsense, near enough to sense to get past the first check."""

ATOMS = [
    "0",
    "1",
    "2.5",
    "1e999",
    "9" * 25,
    "9" * 400,
    "'car'",
    "''",
    "'1'",
    "true",
    "`",
    "\0",
    "é",
    "log",
    "[]",
]
FORMS = [
    *(f"({{}} {sign} {{}})" for sign in ["+", "-", "*", "/", "%", "**", "==", "!=", "<", ">=", "and", "or"]),
    *(f"{name}({{}})" for name in ["log", "exp", "sqrt", "floor", "is_missing", "-", "not ", "max"]),
    "min({}, {})",
    "({} if {} else {})",
    "({} in [{}, {}])",
    "({} < {} == {})",
    "{} {}",
    "*{}, {}",
]


def random_expressions(rng, columns, count):
    def grow(depth):
        if depth == 0 or rng.random() < 0.2:
            atoms = columns if rng.random() < 0.6 else ATOMS
            return atoms[rng.integers(len(atoms))]
        form = FORMS[rng.integers(len(FORMS))]
        return form.format(*(grow(depth - 1) for _ in range(form.count("{}"))))

    return [grow(rng.integers(1, 4)) for _ in range(count)]


def damaged_copies(rng, content, count):
    """The file cut short, with bytes changed, and with signs that matter to a parser put in."""
    for number in range(count):
        copy = bytearray(content)
        places = rng.integers(len(copy), size=rng.integers(1, 8))
        if number % 3 == 0:
            del copy[places.min() :]
        for place in places if number % 3 else ():
            if number % 3 == 1:
                copy[place] = rng.integers(256)
            else:
                copy.insert(place, rng.choice(list(b'",;\t\n\r .0-%[{')))
        yield bytes(copy)
