"""The opening of a script in which JAX or Numba has changed, as in some later version.

`rename` and `rewrite` edit a library's source as it is imported, so that the library itself goes
on working. `hide` takes away modules that the library has already imported for its own use.
"""

RENAMING = r"""
import importlib.machinery, re, sys

def rewrite(library, pattern, replacement):
    loader = importlib.machinery.SourceFileLoader
    get_code = loader.get_code

    def edited(self, name):
        if name.partition(".")[0] == library:
            source, changes = re.subn(pattern, replacement, self.get_source(name))
            if changes:
                return compile(source, self.path, "exec", dont_inherit=True)
        return get_code(self, name)

    loader.get_code = edited

def rename(library, names):
    # guard_lib is compiled, and has a global_state of its own.
    rewrite(library, rf"(?<!guard_lib\.)\b({'|'.join(names.split())})\b", r"\1_renamed")

def hide(*modules):
    for name in modules:
        parent, _, child = name.rpartition(".")
        vars(importlib.import_module(parent)).pop(child, None)
        sys.modules[name] = None
"""
