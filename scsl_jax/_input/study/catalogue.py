"""What a study's meta files, case lists and gene panel files say.

All three are lines of ``key: value``, and are known by their keys, since names are free.
"""

import re
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from scsl_jax._input.study.download import blamed, members, refuse_pointer
from scsl_jax._support.messages import quoted

_MOST_RECORD_BYTES = 64 * 2**20  # a case list of two million samples
_FIELD = re.compile(r"\s*(#.*\s+)*[a-z_]+ ?:", re.IGNORECASE)
_META_NAME = re.compile(r"(?<![a-z])meta(?![a-z])", re.IGNORECASE)
# By genetic_alteration_type and datatype. Of several for one role, the earliest kind is read.
_ROLES = {
    ("CLINICAL", "SAMPLE_ATTRIBUTES"): "samples",
    ("CLINICAL", "MIXED_ATTRIBUTES"): "samples",
    ("CLINICAL", "PATIENT_ATTRIBUTES"): "patients",
    ("MUTATION_EXTENDED", "MAF"): "mutations",
    ("COPY_NUMBER_ALTERATION", "DISCRETE"): "copy number",
    ("COPY_NUMBER_ALTERATION", "DISCRETE_LONG"): "copy number",
    ("STRUCTURAL_VARIANT", "SV"): "structural variants",
    ("FUSION", "FUSION"): "structural variants",
    ("GENE_PANEL_MATRIX", "GENE_PANEL_MATRIX"): "panels",
}
_USUAL_IDS = ("mutations", "gistic", "cna", "structural_variants")
# The end of a case list's stable_id, and its category.
_CASE_LISTS = {
    "mutations": ("_sequenced", "all_cases_with_mutation_data"),
    "copy number": ("_cna", "all_cases_with_cna_data"),
    "structural variants": ("_sv", "all_cases_with_sv_data"),
}

Record = dict[str, str]


class Meta(NamedTuple):
    name: PurePosixPath
    fields: Record

    @property
    def kind(self) -> tuple[str, str]:
        kind, form = (self.fields.get(key, "") for key in ("genetic_alteration_type", "datatype"))
        return kind.upper(), form.upper()

    @property
    def data(self) -> PurePosixPath:
        """The file that it describes."""
        return self.name.parent / self.fields.get("data_filename", "")


class Catalogue(NamedTuple):
    files: dict[str, Meta]
    """By role: samples, patients, panels, and each kind of profile."""
    unread: list[Meta]
    """Further files for a role that is filled."""
    profiled: dict[str, list[str]]
    """The samples in each kind of profile's case list."""
    panels: dict[str, list[str]]
    """The genes of each panel that has a file."""


def read_catalogue(path: Path) -> Catalogue:
    records = _records(path)
    metas = [Meta(*item) for item in records.items() if Meta(*item).kind in _ROLES]
    root = _root(path, metas)
    files: dict[str, Meta] = {}
    unread = []
    for meta in sorted((meta for meta in metas if meta.name.parent == root), key=_preference):
        given = PurePosixPath(meta.fields.get("data_filename", "").replace("\\", "/"))
        if not given.name or given.is_absolute() or ".." in given.parts or ":" in given.parts[0]:
            raise ValueError(
                f"{path / meta.name}: data_filename must name a file in the study's folder."
            )
        if files.setdefault(_ROLES[meta.kind], meta).data != meta.data:
            unread.append(meta)
    lists = [r for name, r in records.items() if "case_list_ids" in r and root in name.parents]
    profiled = {role: _case_list(lists, *marks) for role, marks in _CASE_LISTS.items()}
    panels = [record for record in records.values() if record.get("gene_list")]
    return Catalogue(
        files,
        unread,
        {role: _words(record["case_list_ids"]) for role, record in profiled.items() if record},
        {panel.get("stable_id", ""): _words(panel["gene_list"]) for panel in panels},
    )


def encoding_of(start: bytes) -> str:
    """UTF-8, unless Windows has marked the file as UTF-16."""
    return "utf-16" if start.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"


def _records(path: Path) -> dict[PurePosixPath, Record]:
    records = {}
    for name, size, file in members(path):
        with blamed(path / name):
            start = file.read(1024)
            if _META_NAME.search(name.name) or name.parent.name == "case_lists":
                refuse_pointer(start)
                if not start.strip():
                    raise ValueError("the file is empty. Download it again, or remove it.")
            encoding = encoding_of(start)
            if size <= _MOST_RECORD_BYTES and _FIELD.match(start.decode(encoding, "replace")):
                lines = (start + file.read()).decode(encoding, "replace").splitlines()
                fields = (line.partition(":") for line in lines)
                records[name] = {key.strip().lower(): value.strip() for key, _, value in fields}
    return records


def _root(path: Path, metas: list[Meta]) -> PurePosixPath:
    """The folder, within the download, that holds the study."""
    roots = sorted({meta.name.parent for meta in metas if _ROLES[meta.kind] == "samples"})
    if not roots:
        raise ValueError(
            f"{path} is not a cBioPortal study: no meta file in it has the datatype "
            "SAMPLE_ATTRIBUTES, as meta_clinical_sample.txt does. Name the study's own folder or "
            "archive, or name tables one by one."
        )
    if len(roots) > 1 and roots[0].parts:
        raise ValueError(f"{path} holds several studies: {quoted(roots)}. Name the folder of one.")
    return roots[0]


def _preference(meta: Meta) -> tuple[bool, int]:
    return meta.fields.get("stable_id") not in _USUAL_IDS, list(_ROLES).index(meta.kind)


def _case_list(lists: list[Record], suffix: str, category: str) -> Record | None:
    """The suffix must be all that follows the study's id: ``_log2_cna`` is another list."""
    by_id = (
        r for r in lists if r.get("stable_id") == r.get("cancer_study_identifier", "") + suffix
    )
    by_category = (r for r in lists if r.get("case_list_category") == category)
    return next(by_id, None) or next(by_category, None)


def _words(listing: str) -> list[str]:
    return re.findall(r'[^\s,;"]+', listing)
