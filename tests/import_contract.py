"""A contract for import-linter: a sub-package of `host` keeps its private modules to itself.

The linter's own `private_modules` would also part the folders within one sub-package.
"""

from importlinter import Contract, ContractCheck, output


def _owner(module):
    return module.split(".")[:2]


def _is_private_to_a_sub_package(module):
    package, *path = module.split(".")
    return package == "host" and any(name.startswith("_") for name in path[1:])


class PrivateToSubPackage(Contract):
    def check(self, graph, verbose):
        imports = sorted(
            (importer, module)
            for module in filter(_is_private_to_a_sub_package, graph.modules)
            for importer in graph.find_modules_that_directly_import(module)
            if _owner(importer) != _owner(module)
        )
        return ContractCheck(kept=not imports, metadata={"imports": imports})

    def render_broken_contract(self, check):
        for importer, module in check.metadata["imports"]:
            output.print_error(f"{importer} -> {module}", bold=False)
        output.print_error("Import it from the sub-package itself, or move it to a lower floor.")
