"""A Griffe extension, so that the site shows each argument's true default.

Griffe takes the first of a set of choices for the default, and gives arguments that share an
entry the default of the first.
"""

import re

import griffe

CHOICES = re.compile(r"^(\w+ : )\{(.*)\}", re.MULTILINE)
SHARED_ENTRY = re.compile(r"^(\w+(?:, \w+)+)((?: : .*)?(?:\n {4}.*)+)", re.MULTILINE)


def _one_entry_each(entry):
    return "\n".join(name + entry[2] for name in entry[1].split(", "))


class TrueDefaults(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        if func.docstring:
            apart = SHARED_ENTRY.sub(_one_entry_each, func.docstring.value)
            func.docstring.value = CHOICES.sub(r"\1\2", apart)
