from tests.peers.gateway import ROOT


def test_the_architecture_page_names_every_package():
    page = (ROOT / "docs/architecture.md").read_text()
    packages = [*ROOT.glob("gateway/*/__init__.py"), *ROOT.glob("backends/*/__init__.py")]
    assert len(packages) > 15
    assert [path.parent.name for path in packages if f"`{path.parent.name}`" not in page] == []
