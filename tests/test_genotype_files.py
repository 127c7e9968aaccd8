"""PLINK's .bed sets and VCF files. Nothing here runs an analysis."""

import gzip
import os
import sys
from importlib.util import find_spec

import bed_reader
import numpy as np
import pandas as pd
import pytest

from scsl_jax import read_table
from scsl_jax._input.files import source
from scsl_jax._input.files.bed import from_open_bed
from scsl_jax._input.files.sheet import Request, read_sheet
from scsl_jax._input.genotypes import LOCI, NO_CALL

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
needs_htslib = pytest.mark.skipif(not find_spec("cyvcf2"), reason="there is none for Windows")

GAP = NO_CALL
COUNTS = np.array([[0, 1, 2, GAP, 0], [2, 2, 1, 0, 0], [1, 0, 0, 0, 1]], np.int8)
LOCI_BY_NAME = {"rs1_A": ("2", 100), "2:250_TT": ("2", 250), "rs1.2_A": ("X", 7)}
BIM = "2\trs1\t0\t100\tA\tG\n2\t.\t0\t250\tTT\tT\nX\trs1\t0.5\t7\tA\tC\n"
SAMPLES = ["007", "NA", "c#1", "d", "e"]
FAM = "".join(f"F{i} {sample} 0 0 1 -9\n" for i, sample in enumerate(SAMPLES))
HEADER = (
    "##fileformat=VCFv4.2\n"
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
    "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {}\n"
)
SITES = [
    "2 100 rs1 G A . . . GT 0/0 0/1 1/1 ./. 0/0",
    "2 250 . T TT . . . GT 1|1 1|1 1|0 0|0 0|0",
    "X 7 rs1 C A . . . GT 0/1 0 0/0 0 1/0",
]


def packed(counts):
    """Two bits for each count of the first allele, with the first sample lowest."""
    bits = {2: 0b00, 1: 0b10, 0: 0b11, GAP: 0b01}
    return b"l\x1b\1" + bytes(
        sum(bits[count] << 2 * i for i, count in enumerate(row[start : start + 4]))
        for row in counts.tolist()
        for start in range(0, len(row), 4)
    )


def vcf_text(sites=SITES, samples=SAMPLES):
    text = HEADER.format(" ".join(samples)) + "".join(site + "\n" for site in sites)
    return text.replace(" \n", "\n").replace(" ", "\t").encode()


@pytest.fixture
def bed(tmp_path):
    def write(**changes):
        files = {"bed": packed(COUNTS), "bim": BIM, "fam": FAM} | changes
        for suffix, content in files.items():
            if content is not None:
                content = content.encode() if isinstance(content, str) else content
                (tmp_path / f"set.v1.{suffix}").write_bytes(content)
        return tmp_path / "set.v1.bed"

    return write


@pytest.fixture
def vcf(tmp_path, capfd):
    def write(content, mode=None):
        """With a ``mode``, htslib writes the file again: ``wz`` is bgzip, and ``wb`` BCF."""
        (path := tmp_path / "calls.vcf").write_bytes(content)
        if not mode:
            return path
        import cyvcf2

        reader = cyvcf2.VCF(str(path))
        for chromosome in "2X":
            reader.add_to_header(f"##contig=<ID={chromosome}>")
        writer = cyvcf2.Writer(str(tmp_path / "packed"), reader, mode)
        for site in reader:
            writer.write_record(site)
        writer.close()
        return tmp_path / "packed"

    yield write
    assert capfd.readouterr() == ("", "")


def sheet_of(path, **options):
    return read_sheet(Request(path, source.Format(), **options))


def assert_is_the_set(genotypes):
    assert (list(genotypes.samples), genotypes.loci) == (SAMPLES, LOCI_BY_NAME)
    assert list(genotypes.names) == list(LOCI_BY_NAME)
    np.testing.assert_array_equal(genotypes.read(slice(None)), COUNTS, strict=True)
    block = genotypes.take_rows(np.array([3, 0, 0, 2])).read(np.array([2, 0]))
    np.testing.assert_array_equal(block, COUNTS[[2, 0]][:, [3, 0, 0, 2]])
    assert block.flags.c_contiguous


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"bim": BIM.replace("\t", "  "), "fam": FAM.replace(" ", "\t")},
        {"bim": BIM.replace("\n", "\r\n") + "\r\n", "fam": FAM.rstrip()},
        {"bim": BIM.replace("\t0\t", "\t").replace("\t0.5", "")},
    ],
    ids=["plain", "other blanks", "other line ends", "no centimorgans"],
)
def test_a_bed_set(bed, changes):
    sheet = sheet_of(bed(**changes), ids=["sample"])
    assert_is_the_set(sheet.genotypes)
    assert list(sheet.frame) == list(sheet.labels) == ["IID", "FID"]
    assert (list(sheet.frame.index), sheet.frame.FID["NA"]) == (SAMPLES, "F1")


def test_a_bed_file_is_read_only_when_asked_and_from_any_folder(bed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    genotypes = sheet_of(bed().relative_to(tmp_path)).genotypes
    monkeypatch.chdir(tmp_path.parent)
    bed(bed=packed(COUNTS[::-1]))
    np.testing.assert_array_equal(genotypes.read(slice(None)), COUNTS[::-1])


def test_an_opened_bed_names_the_allele_that_it_counts(bed):
    path = bed(fam=FAM.replace("#", "_"))  # bed-reader takes that for a comment
    first = from_open_bed(bed_reader.open_bed(path))
    second = from_open_bed(bed_reader.open_bed(path, count_A1=False))
    assert (first.loci, list(first.samples[:2])) == (LOCI_BY_NAME, SAMPLES[:2])
    assert list(second.names) == ["rs1_G", "2:250_T", "rs1_C"]
    np.testing.assert_array_equal(first.read(slice(None)), COUNTS)
    np.testing.assert_array_equal(second.read(slice(1, 3)), 2 - COUNTS[1:])
    with pytest.raises(ValueError, match="were left out"):
        from_open_bed(bed_reader.open_bed(path, properties={"sid": None}))
    path.write_bytes(packed(COUNTS)[:-1])
    with pytest.raises(ValueError, match=r"set\.v1\.bed: .*cut short"):
        from_open_bed(bed_reader.open_bed(path))


def test_ids_that_repeat_across_families_are_told_apart(bed):
    sheet = sheet_of(bed(fam=FAM.replace(" e ", " d ")))
    assert list(sheet.frame.index[-2:]) == list(sheet.genotypes.samples[-2:]) == ["F3 d", "F4 d"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bed": packed(COUNTS)[:-1]}, "has 8 bytes.*5 samples.*3 variants.*take 9.*cut short"),
        ({"bed": b""}, "does not start as"),
        ({"bed": b"l\x1b\0" + bytes(5)}, "sample-major.*plink2 --bfile"),
        ({"bed": b"l\x1b\x10" + bytes(20)}, "pgen.*plink2 --pfile"),
        ({"bim": None}, r"set\.v1\.bim is missing"),
        ({"fam": None}, r"set\.v1\.fam is missing"),
        ({"fam": ""}, "fam is empty"),
        ({"fam": FAM.replace("F4 e", "F3 d")}, "repeats the sample 'F3 d'"),
        ({"bim": BIM[:-5]}, "bim lacks PLINK's six columns"),
        ({"bim": BIM + BIM}, "6 variants"),
        ({"bim": BIM.replace("250", "x")}, "line 2 of its .bim file has no position"),
    ],
)
def test_a_faulty_bed_set_is_refused_with_its_cause(bed, changes, message):
    with pytest.raises(ValueError, match=rf"set\.v1\.bed: .*{message}"):
        read_table(bed(**changes))


def test_intervals_named_bed_are_a_table(bed):
    assert read_table(bed(bed="chr1\t5\t9\nchr2\t12\t20\n", bim=None, fam=None)).shape == (2, 3)


def test_a_frame_of_genotypes_has_gaps_and_loci_and_a_limit(bed, monkeypatch):
    frame = read_table(bed())
    counts = np.where(COUNTS == GAP, np.float32(np.nan), COUNTS).T
    expected = pd.DataFrame(counts, pd.Index(SAMPLES, name="IID"), list(LOCI_BY_NAME))
    pd.testing.assert_frame_equal(frame, expected, check_index_type=False)
    assert frame.attrs[LOCI] == LOCI_BY_NAME
    with pytest.raises(ValueError, match="Leave out --transpose"):
        read_table(bed(), transpose=True)

    monkeypatch.setattr(source, "MOST_CELLS", 14)
    assert sheet_of(bed()).genotypes.shape == (5, 3)
    with pytest.raises(ValueError, match=r"too large.*scsl run.*bed_reader\.open_bed"):
        read_table(bed())


def test_a_missing_library_is_named(bed, vcf, monkeypatch):
    monkeypatch.setitem(sys.modules, "bed_reader", None)
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    with pytest.raises(ValueError, match="pip install bed-reader"):
        read_table(bed())
    with pytest.raises(ValueError, match="pip install cyvcf2"):
        read_table(vcf(vcf_text()))


@needs_htslib
@pytest.mark.parametrize(
    ("content", "mode"),
    [
        (vcf_text(), None),
        (vcf_text().replace(b"\n", b"\r\n") + b"\r\n", None),
        (vcf_text().replace(b"##FORMAT", b"##other"), None),
        (gzip.compress(vcf_text(), mtime=0), None),
        (vcf_text(), "wz"),
        (vcf_text(), "wb"),
    ],
    ids=["plain", "other line ends", "GT not declared", "gzip", "bgzip", "BCF"],
)
def test_a_vcf_reads_as_the_bed_set_does(vcf, content, mode):
    sheet = sheet_of(vcf(content, mode))
    assert_is_the_set(sheet.genotypes)
    assert (list(sheet.frame.index), list(sheet.frame)) == (SAMPLES, list(sheet.labels))


@needs_htslib
@pytest.mark.parametrize(
    ("site", "expected"),
    [
        ("C . . . GT ./1 0/. . 1|0", {"1:5_C": [None, None, None, 1]}),
        ("C . . . GT 1 0 . 1/0", {"1:5_C": [2, 0, None, 1]}),
        ("C . . . GT 1 0 . 1", {"1:5_C": [2, 0, None, 2]}),
        ("C . . . GT 0/1/1/1 0/1 1 0/0/./0", {"1:5_C": [3, 1, 2, None]}),
        ("C,G . . . GT 1/2 2/2 0/1 ./2", {"1:5_C": [1, 0, 1, None], "1:5_G": [1, 2, 0, None]}),
        (". . . . GT 0/0 0/0 0/0 ./.", {}),
        ("C . . . GT:DS 0/1:0.9 0/0:0.1 ./.:0.5 1/1", {"1:5_C": [1, 0, None, 2]}),
        ("C . . . DS 0.25 2 . 0", {"1:5_C": [0.25, 2, None, 0]}),
        ("C . . . GT:DS ./.:0.5 ./.:1 ./. ./.:2", {"1:5_C": [0.5, 1, None, 2]}),
        (
            "C,G . . . DS 0.5,1 . 0,0 2,0",
            {"1:5_C": [0.5, None, 0, 2], "1:5_G": [1, None, 0, 0]},
        ),
    ],
)
def test_each_kind_of_call(vcf, site, expected):
    before, after = (f"1 {at} . A T . . . GT 0/0 0/1 1/1 ./." for at in (1, 9))
    frame = read_table(vcf(vcf_text([before, f"1 5 . A {site}", after], "abcd")))
    found = {name: [None if np.isnan(count) else count for count in frame[name]] for name in frame}
    assert found == {"1:1_T": [0, 1, 2, None], **expected, "1:9_T": [0, 1, 2, None]}


@needs_htslib
def test_sites_without_calls_are_counted_in_a_warning(vcf):
    with pytest.warns(UserWarning, match="Left out 1 site .* no calls"):
        assert read_table(vcf(vcf_text([*SITES, "X 9 . A C . . . DP 1 2 3 4 5"]))).shape == (5, 3)


@needs_htslib
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (vcf_text()[:-3], "line 6 has no line break.*cut short"),
        (vcf_text()[:30], "no line #CHROM"),
        (gzip.compress(vcf_text(), mtime=0)[:-12], "cut short"),
        (vcf_text(["2 1 . G A . . . GT"], []), "no samples"),
        (vcf_text(samples="abcda"), "repeats the sample 'a'"),
        (vcf_text([]), "no site has"),
        (vcf_text().replace(b"007", b"J\xf6rg"), "not UTF-8"),
        (vcf_text([SITES[0], "", SITES[1]]), "line 5 is empty"),
        (vcf_text([SITES[0] + " 0/1"]), "line 4 has 15 cells where the header has 14"),
        (vcf_text([SITES[0][:-4]]), "line 4 has 13 cells"),
        (vcf_text().replace(b"\t0\t", b"\t0/x\t"), "line 6 has an invalid call"),
        (vcf_text().replace(b"1/1", b"1/2"), "line 4 has an invalid call"),
        (vcf_text().replace(b"\t100\t", b"\tx\t"), "line 4 has an invalid call or field"),
        (vcf_text(["2 1 . G A,C . . . DS 0 1 1 0 1"]), "line 4 has an invalid call"),
        (vcf_text(["2 1 . G A . q10 NEW=1 GT:XX x:1 0 0 0 0"]), "line 4 has an invalid call"),
        (vcf_text().replace(b"\nX", b"\n<X"), "'<X' is no valid name"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_vcf_is_refused_with_its_cause(vcf, content, message):
    with pytest.raises(ValueError, match=rf"calls\.vcf: .*{message}"):
        read_table(vcf(content))


@needs_htslib
@pytest.mark.parametrize("mode", ["wz", "wb"])
def test_bgzip_that_is_cut_between_blocks_is_refused(vcf, mode):
    path = vcf(vcf_text(), mode)
    os.truncate(path, path.stat().st_size - 28)
    assert gzip.decompress(path.read_bytes())
    with pytest.raises(ValueError, match="cut short"):
        read_table(path)


@needs_htslib
@pytest.mark.parametrize("mode", [None, "wb"])
def test_a_vcf_beyond_the_limit_is_sent_to_plink(vcf, monkeypatch, mode):
    monkeypatch.setattr(source, "MOST_CELLS", 1000)
    assert read_table(vcf(vcf_text(SITES[:1] * 200), mode)).shape == (5, 200)
    with pytest.raises(ValueError, match=r"too large.*plink2 .*--make-bed"):
        read_table(vcf(vcf_text(SITES[:1] * 201), mode))


@needs_htslib
def test_a_large_vcf_is_refused_before_it_is_gone_through(vcf, monkeypatch):
    monkeypatch.setattr(source, "MOST_CELLS", 1000)
    with pytest.raises(ValueError, match="too large"):
        read_table(vcf(vcf_text([*SITES[:1] * 50, "faulty", *SITES[:1] * 2000])))
