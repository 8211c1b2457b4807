import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_folder_of_host_but_cli_is_a_pile():
    sizes = {
        init.parent.relative_to(ROOT).as_posix(): len(list(init.parent.glob("*.py")))
        for init in (ROOT / "host").rglob("__init__.py")
    }
    assert {folder for folder, size in sizes.items() if size > 22} == {"host/cli"}


def test_the_linter_refuses_another_sub_packages_private_module(tmp_path):
    for module, text in {
        "host/survey/read/_open.py": "",
        "host/survey/_stages.py": "import host.survey.read._open",
        "host/_arrays.py": "",
        "host/qc/_day.py": "import host._arrays, host.survey, host.survey._stages",
    }.items():
        (tmp_path / module).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / module).write_text(text)
        for folder in Path(module).parents[:-1]:
            (tmp_path / folder / "__init__.py").touch()
    shutil.copy(ROOT / "tests/import_contract.py", tmp_path)
    (tmp_path / ".importlinter").write_text(
        "[importlinter]\nroot_package = host\n"
        "contract_types =\n  private: import_contract.PrivateToSubPackage\n"
        "[importlinter:contract:1]\nname = Private\ntype = private\n"
    )
    script = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports())"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 1
    assert [row for row in done.stdout.splitlines() if b" -> " in row] == [
        b"host.qc._day -> host.survey._stages"
    ]
