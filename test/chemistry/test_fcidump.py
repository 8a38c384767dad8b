"""FCIDUMP files as programs and people write them, and those that must be refused."""

import gzip
import re
import warnings
from unittest import mock

import ffsim
import numpy as np
from ddt import data, ddt, unpack
from pyscf.tools import fcidump

from qiskit_cs_qpe import Molecule

from ..support import TestCase
from .support import WATER, Sector, mean_field

HEADER = " &FCI NORB=2,NELEC=2,MS2=0,\n  ORBSYM=1,1,\n  ISYM=1,\n &END\n"
# H₂ at 0.735 Å in STO-3G, whose ground energy is -1.137306.
BODY = """\
 0.6757101548 1 1 1 1
 0.6645817303 2 2 1 1
 0.1809311998 2 1 2 1
 0.6985737227 2 2 2 2
-1.2563390730 1 1 0 0
-0.4718960073 2 2 0 0
 0.7199689944 0 0 0 0
"""
H2 = HEADER + BODY
LINES = BODY.splitlines(keepends=True)
ORBITAL_ENERGIES = "-0.58 1 0 0 0\n0.67 2 0 0 0\n"
SAME = {
    "slash": H2.replace("&END", "/"),
    "lower case": H2.lower(),
    "dollars": H2.replace("&", "$"),
    "one line": "&FCI NORB = 2 NELEC = 2 ORBSYM=2*1 /\n" + BODY,
    "one key a line": "&FCI\nNORB=2,\nNELEC=2,\nMS2=0,\nUHF=.FALSE.,\nORBSYM=1,1,\n&END\n" + BODY,
    "labels on a line": "&FCI NORB=2,NELEC=2,IUHF=0,ORBSYM=\n1,1,1,1,1,\n&END\n" + BODY,
    "D exponents": re.sub(r"(\.\d+)", r"\1D+00", H2),
    "bare exponent": H2 + "0.1-100 2 1 1 1\n",
    "orbital energies last": H2 + ORBITAL_ENERGIES,
    "orbital energies inside": HEADER + "".join(LINES[:-1]) + ORBITAL_ENERGIES + LINES[-1],
    "reversed": HEADER + "".join(LINES[::-1]),
    "symmetric copies": H2 + "0.6645817303 1 1 2 2\n0.1809311998 1 2 2 1\n",
    "blank lines and comments": "H₂, 1/2 done\n" + H2.replace("\n", " ! a/b\n\n# 0 0\n"),
    "tabs": H2.replace(" ", "\t"),
    "commas": HEADER + re.sub(r"(\d) ", r"\1, ", BODY),
    "no last line end": H2.rstrip(),
    "CRLF": H2.replace("\n", "\r\n"),
    "CR": H2.replace("\n", "\r"),
}


@ddt
class FcidumpTest(TestCase):
    def read(self, content):
        path = self.folder / "FCIDUMP"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Molecule.from_fcidump(path)

    def test_hydrogen(self):
        molecule = self.read(H2)
        self.assert_near(Sector(molecule).levels()[0][0], -1.137306, 1e-6)
        self.assertEqual((molecule.state(), list(molecule.observables)), ({"0101": 1}, ["S²"]))

    @data(*SAME)
    def test_forms(self, name):
        self.assertEqual(self.read(SAME[name]).hamiltonian, self.read(H2).hamiltonian)

    @data("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    def test_encodings(self, encoding):
        content = ("! 0.735 Å\n" + H2).encode(encoding)
        self.assertEqual(self.read(content).hamiltonian, self.read(H2).hamiltonian)

    def test_stretched_bond_keeps_its_symmetric_determinant(self):
        field = mean_field("N 0 0 0; N 0 0 2.0", symmetry=True)
        for active in (range(4, 10), 4 + np.argsort(field.mo_coeff.orbsym[4:])):
            ffsim.MolecularData.from_scf(field, active).to_fcidump(self.folder / "f")
            found = Molecule.from_fcidump(self.folder / "f")
            self.assertEqual(found.state(), Molecule.from_pyscf(field, active).state())

    @data((WATER, 0, 0), (WATER, 1, 1), ("C 0 0 0; H 0 1 0.5; H 0 -1 0.5", 0, 2))
    @unpack
    def test_orbitals_listed_by_symmetry(self, atom, charge, spin):
        field = mean_field(atom, charge=charge, spin=spin, symmetry=True)
        path = self.folder / "f"
        order = np.argsort(field.mo_coeff.orbsym, kind="stable")
        fcidump.from_mo(field.mol, str(path), np.array(field.mo_coeff)[:, order], ms=spin)
        molecule = Molecule.from_fcidump(str(path))
        [label] = molecule.state()
        filling = np.array(list(label[::-1]), int).reshape(2, -1).sum(axis=0)
        self.assertEqual(filling.tolist(), field.mo_occ[order].tolist())
        terms = molecule.hamiltonian
        diagonal = terms[~terms.paulis.x.any(axis=1)]
        signs = (-1) ** (diagonal.paulis.z @ np.array(list(label[::-1]), int))
        self.assert_near(signs @ diagonal.coeffs, field.e_tot, 1e-7)

    def test_every_cut_is_refused_or_warned_of(self):
        for end in range(len(H2.rstrip())):
            (self.folder / "cut").write_text(H2[:end])
            with (
                warnings.catch_warnings(action="error"),
                self.assertRaisesRegex((ValueError, Warning), "cut off|no header"),
            ):
                Molecule.from_fcidump(self.folder / "cut")

    @data(
        (H2.replace("2 2 2 2", "3 2 2 2"), "line 8: .*out of range"),
        (H2.replace("2 2 2 2", "-1 2 2 2"), "line 8: .*out of range"),
        (H2.replace("2 1 2 1", "1 0 1 0"), "line 7: .*counted from 1"),
        (H2.replace("ISYM=1", "UHF=.TRUE."), "line 3: .*unrestricted"),
        (H2.replace("ISYM=1", "IUHF=1"), "line 3: .*unrestricted"),
        (H2.replace("ISYM=1", "TREL=T"), "line 3: .*relativistic"),
        (HEADER + "".join(LINES[:4] + ["0.0 0 0 0 0\n"]) * 2 + BODY, "line 14: .*unrestricted"),
        (H2 + "0.18 1 1 2 2\n", "line 12: .*chemists' notation"),
        (H2.replace("0.6757101548", "0.67 0.01"), "line 5: .*Complex"),
        (H2.replace("0.6757101548", "NaN"), "line 5: expected a real number"),
        (H2.replace("0.6757101548", "0,67"), "line 5: expected a real number"),
        (H2.replace("0.6757101548", "1e999"), "line 5: .*too large"),
        (H2.replace("NORB=2", "NORB=100000"), "line 1: .*limit of 64"),
        (H2.replace("NORB=2", "NORB=3"), "line 11: .*orbital 3"),
        (H2.replace("NORB=2", "NORB=two"), "line 1: NORB must be a whole"),
        (H2.replace("NELEC=2,", ""), "line 4: .*no NELEC"),
        (H2.replace("NELEC=2", "NELEC=6"), "line 1: .*cannot occupy"),
        (H2.replace("MS2=0", "MS2=1"), "line 1: .*cannot occupy"),
        (H2.replace(" &END\n", ""), "line 4: .*not closed"),
        (BODY, "line 1: .*header .* is missing"),
        (HEADER + LINES[-1] + "".join(LINES[:5]), "line 10: .*cut off"),
        (gzip.compress(H2.encode(), mtime=0), "compressed"),
    )
    @unpack
    def test_refusals(self, content, words):
        with self.refused(words):
            self.read(content)

    def test_large_file(self):
        with (
            mock.patch("qiskit_cs_qpe.chemistry.fcidump.MAX_FILE_BYTES", 99),
            self.refused("limit"),
        ):
            self.read(H2)
