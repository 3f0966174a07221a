"""Names the formats of other programs, so that a refusal can say what a file is."""

import re
from pathlib import Path

from cases.errors import refusal

# A suffix, or a pattern near the start of the file, tells each.
OTHER_FORMATS = {
    "an OpenDSS": (".dss", r"^\s*(new\s+(object=)?\"?(circuit|line|linecode|load)\.|redirect\s)"),
    "a PSS/E": (".raw .rawx .sav .dyr", r"PSS(\(R\)|\(tm\)|®|/)?E\b|END OF BUS DATA"),
    "a DIgSILENT PowerFactory": (".pfd .dgs .dz", r"^\$\$(General|ElmTerm|ElmLne);"),
    "a GridLAB-D": (".glm", r"^\s*(module powerflow|object (node|overhead_line)\b)"),
    "a CYME": (".sxst .xst", r"^(CYME_VERSION=|\[HEADNODES\])"),
    "a PowerWorld": (".pwb .pwd .aux", r"^DATA \(Bus,"),
    "a PSLF": (".epc", r"^bus data\s+\["),
    "an ETAP": (".oti", None),
    "a PSS SINCAL": (".sin", None),
    "a NEPLAN": (".nepprj", None),
    "a PSCAD": (".pscx", None),
    "a Simulink": (".slx .mdl", None),
    "a MATLAB live script": (".mlx", None),
    "a Common Information Model (CIM)": (".rdf .cim", r"xmlns:cim="),
    "an IEEE Common Data Format": (".cdf", r"^BUS DATA FOLLOWS"),
    "a PSAT": ("", r"^\s*Bus\.con\s*="),
    "a PDF": (".pdf", r"\A%PDF-"),
    "a Word": (".docx .doc", None),
    "an OpenDocument": (".ods .odt", None),
    "a Python": (".py .ipynb .p .pkl .pickle", None),
}
WHAT_IS_READ = (
    "pvgap reads MATPOWER files, pandapower networks, OpenDSS scripts, and tables of lines and "
    "loads in CSV, text, xlsx, xls, MATLAB scripts or .mat files. Export the feeder as one of "
    "these; for tables, 'pvgap new FILE...' writes the case file."
)


def refuse_other_format(path: Path) -> None:
    """Call this once a file could not be read. It raises if the file is in a known format."""
    try:
        with path.open("rb") as file:
            start = file.read(100_000).replace(b"\0", b"").decode("latin-1").lstrip("ï»¿ÿþ")
    except OSError:
        start = ""
    for name, (suffixes, pattern) in OTHER_FORMATS.items():
        if path.suffix.lower() in suffixes.split() or (
            pattern and path.suffix != ".toml" and re.search(pattern, start, re.I | re.M)
        ):
            if name == "an OpenDSS":
                cure = (
                    'End its name in .dss and give it in place of a case, or as opendss = "FILE".'
                )
                raise refusal(
                    path, "this is an OpenDSS script, and not a table or a case file", cure
                )
            raise refusal(path, f"this is {name} file, which pvgap does not read", WHAT_IS_READ)
