import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import solver
from solver.checks import Matrices, check, estimate_memory, spec_findings
from solver.common.errors import SpecError
from solver.data.description import describe
from solver.data.inputs import as_tensor
from solver.data.tensors import Dense, from_slices
from solver.spec import Spec

RNG = np.random.default_rng(0)
PATH = np.diff(np.eye(6))
TENSORS = {
    "matrix": RNG.random((6, 4)) + 0.1,
    "short": RNG.random((5, 4)),
    "cube": RNG.random((6, 5, 4)),
    "ragged": from_slices([RNG.random((n, 6)) for n in (5, 2, 4)], [None, None, ["a", "b", "c"]]),
    "named": Dense(RNG.random((3, 4)), [["x", "y", "z"], None]),
    "overlapping": Dense(RNG.random((4, 4)), [["z", "y", "v", "w"], None]),
    "strangers": Dense(RNG.random((3, 4)), [["u", "v", "w"], None]),
    "repeated": Dense(RNG.random((3, 4)), [["x", "y", "x"], None]),
    "signed": np.arange(24).reshape(6, 4) - 2,
    "counts": np.arange(24).reshape(6, 4),
    "zeros": np.zeros((6, 4)),
    "absent": np.full((6, 6), np.nan),
    "constant": np.ones((6, 4)),
    "binary": np.eye(6, 4),
    "fractions": np.eye(6, 4) * [1, 1, 0.5, 1],
    "vast": sparse.eye_array(10**5, format="coo"),
    "huge": np.full((6, 4), 1e150),
    "tiny": np.full((6, 4), 1e-150),
    "sparse": sparse.coo_array(PATH @ PATH.T),
    "sparse fourth": sparse.coo_array(PATH @ PATH.T @ PATH @ PATH.T),
    "sparse adjacency": sparse.coo_array(np.eye(6, k=1) + np.eye(6, k=-1)),
}
TENSORS = {name: as_tensor(data) for name, data in TENSORS.items()}
DESCRIPTIONS = {name: describe(tensor) for name, tensor in TENSORS.items()}


def dataset(data="matrix", *constraints, **fields):
    model = {"cube": "cp", "ragged": "parafac2"}.get(data, "matrix")
    return {"data": data, "model": model, "rank": 2, "constraints": list(constraints), **fields}


def advise(spec, descriptions):
    return [finding.message for finding in spec_findings(spec, descriptions)]


def one(*arguments, **fields):
    return {"datasets": {"a": dataset(*arguments, **fields)}}


def on(kind, *modes, **fields):
    return {"type": kind, "modes": list(modes) or [0], **fields}


def two(a=None, b=None, kind="exact", first=None, second=None, **fields):
    members = [{"dataset": "a", "mode": 0, **(first or {})}, {"dataset": "b", "mode": 0, **(second or {})}]
    datasets = {"a": a or dataset(), "b": b or dataset()}
    return {"datasets": datasets, "couplings": [{"type": kind, "members": members, **fields}]}


def ones(rows, columns):
    return np.ones((rows, columns)).tolist()


def step(kind, mode=None):
    return {"preprocess": [{"type": kind} if mode is None else {"type": kind, "mode": mode}]}


A, FIRST, SECOND = "/datasets/a", "/couplings/0/members/0", "/couplings/0/members/1"
C0, C1 = f"{A}/constraints/0", f"{A}/constraints/1"
KL, NONNEGATIVE, BELOW = {"type": "kl"}, on("nonnegative"), on("box", upper=-1)
RAMP = on("fixed", values=np.c_[[-1.0, 2, 1, 3, 4, 5]].tolist(), components=[1])
BERNOULLI = {"type": "bernoulli"}
REFUSED = [
    (one("nothing"), f"{A}/data", "no tensor 'nothing'"),
    (one("cube", model="matrix"), f"{A}/model", "needs 2 modes but 'a' has 3 (6 × 5 × 4)"),
    (one(model="cp"), f"{A}/model", "use 'matrix'"),
    (one(model="parafac2"), f"{A}/model", "needs 3 modes"),
    (one("ragged", model="cp"), f"{A}/model", "mode 0 of 'a' is ragged"),
    (one("ragged", varying_mode=1), f"{A}/varying_mode", "must be 0, not 1"),
    (one("ragged", slice_mode=1), f"{A}/slice_mode", "must be 2, not 1"),
    (one("cube", slice_mode=0), f"{A}/slice_mode", "is for 'parafac2'"),
    (one("cube", model="parafac2", slice_mode=1, varying_mode=1), f"{A}/varying_mode", "both 1"),
    (one("zeros"), f"{A}/data", "every entry of 'a' is zero"),
    (one("absent"), f"{A}/data", "every entry of 'a' is missing"),
    (one("huge", normalize=False), f"{A}/normalize", "1e+150"),
    (one("tiny", normalize=False), f"{A}/normalize", "1e-150"),
    (one("signed", **step("log1p")), f"{A}/preprocess/0", "goes down to -2"),
    *(
        (one("counts", preprocess=[{"type": kind, "mode": 0}, {"type": "log1p"}]), f"{A}/preprocess/1", kind)
        for kind in ("center", "standardize")
    ),
    (one("counts", **step("log")), f"{A}/preprocess/0", "goes down to 0; give a larger 'offset'"),
    (one("signed", **step("clr", 1)), f"{A}/preprocess/0", "'clr' needs values above -1"),
    (one(loss=KL, **step("log")), f"{A}/loss", "non-negative"),
    (one("constant", **step("center", 0)), f"{A}/preprocess/0", "is constant"),
    (one("ragged", **step("center", 2)), f"{A}/preprocess/0", "different lengths"),
    (one("ragged", **step("scale", 0)), f"{A}/preprocess/0", "ragged"),
    (one("signed", loss=KL), f"{A}/loss", "smallest entry of 'a' is -2"),
    (one("counts", loss={"type": "itakura_saito"}), f"{A}/loss", "needs positive data"),
    (one("counts", loss={"type": "beta", "beta": -1}), f"{A}/loss", "needs positive data"),
    (one(loss=KL, **step("center", 0)), f"{A}/loss", "'center' step"),
    (one("counts", loss=BERNOULLI), f"{A}/loss", "needs data of 0 and 1, but 'a' runs from 0 to"),
    (one("fractions", loss=BERNOULLI), f"{A}/loss", "has fractions"),
    (one("binary", loss=BERNOULLI, normalize=True), f"{A}/normalize", "must be false"),
    (one("binary", loss=BERNOULLI, **step("scale", 0)), f"{A}/preprocess", "takes no preprocessing"),
    (one("vast", loss=BERNOULLI), f"{A}/data", "too large (10,000,000,000 entries) to write out"),
    (one("cube", cross_product="free"), f"{A}/cross_product", "is for 'parafac2'"),
    (one("ragged", robust={"mode": 0}), f"{A}/robust/mode", "holds no samples"),
    (one("matrix", robust={"mode": 2}), f"{A}/robust/mode", "there is no mode 2"),
    (one("matrix", on("nonnegative", 0, 2)), f"{C0}/modes/1", "'a' has modes 0 to 1"),
    (one("matrix", on("orthonormal", 1), rank=5), C0, "too few rows (4) for 5"),
    (one("matrix", on("box", lower=1e200)), f"{C0}/lower", "above 1e30"),
    (one("cube", on("temporal", strength=1)), C0, "the model is 'cp'"),
    (one("ragged", on("temporal", 1, strength=1)), f"{C0}/modes", "which is 0, not for mode 1"),
    (one("ragged", on("temporal", strength=1)), C0, "from 2 to 5 rows"),
    (
        one("cube", on("temporal", 1, strength=1, transition=ones(4, 4)), model="parafac2"),
        f"{C0}/transition",
        "is 4 × 4 but mode 1 of 'a' has 5 rows",
    ),
    (one("matrix", on("quadratic", strength=1, matrix="absent")), f"{C0}/matrix", "missing entries"),
    (one("matrix", on("quadratic", strength=1, matrix="cube")), f"{C0}/matrix", "but is 6 × 5 × 4"),
    (one("matrix", on("quadratic", strength=1, matrix="nothing")), f"{C0}/matrix", "does not exist"),
    (one("matrix", on("quadratic", strength=1, matrix={"file": "L"})), f"{C0}/matrix", "was not read"),
    (one("matrix", on("quadratic", strength=1, matrix="sparse adjacency")), f"{C0}/matrix", "semi-definite"),
    (one("matrix", on("quadratic", strength=1, matrix=1 - np.eye(6))), f"{C0}/matrix", "semi-definite"),
    (
        one("matrix", {"type": "fixed", "values": ones(6, 2)}),
        f"{C0}/values",
        "6 rows but mode 1 of 'a' has 4",
    ),
    (one("matrix", on("fixed", values=ones(6, 1))), f"{C0}/values", "1 column but the rank of 'a' is 2"),
    (one("matrix", {**RAMP, "components": [2]}), f"{C0}/components", "no component 2"),
    (one("matrix", {**RAMP, "components": [1, 1]}), f"{C0}/components", "twice"),
    (one("matrix", {**RAMP, "components": [0, 1]}), f"{C0}/values", "'components' names 2"),
    (one("matrix", NONNEGATIVE, BELOW), C1, "at least 0 and at most -1"),
    (one("matrix", NONNEGATIVE, on("box", upper=0)), C1, "every entry would be zero"),
    (one("matrix", BELOW, loss=KL), C0, "the loss's non-negativity"),
    (one("matrix", on("simplex"), on("simplex", total=2)), C1, "at least 2 and at most 1"),
    (one("matrix", on("simplex"), on("box", upper=0.1)), C1, "at least 1 and at most 0.6"),
    (one("matrix", on("simplex"), on("simplex", along="rows")), C1, "l1 norm"),
    (one("matrix", on("simplex"), on("l2_ball", radius=0.1)), C1, "l1 norm"),
    (one("matrix", on("l2_sphere", radius=2), on("l2_ball")), C1, "l2 norm of at least 2 and at most 1"),
    (one("matrix", on("orthonormal"), on("l1_ball", radius=0.5)), C1, "at most 0.5"),
    (one("matrix", on("orthonormal"), on("box", lower=0.1)), C1, "cannot be orthogonal"),
    (one("ragged", on("box", lower=0.3), on("simplex")), C1, "columns of 5 entries"),
    (one("ragged", on("simplex", along="rows")), C0, "slices of 2 and 5 rows"),
    (one("ragged", on("box", lower=0.9, upper=1)), C0, "same cross-product"),
    (one("matrix", on("orthonormal"), on("monotone"), rank=3), C1, "such columns cannot"),
    (one("matrix", NONNEGATIVE, RAMP), C1, "fixed component 1 has -1 in row 0"),
    (one("matrix", RAMP, on("unimodal")), C1, "is not unimodal"),
    (one("matrix", RAMP, on("l2_ball")), C1, "l2 norm of 7.48"),
    (one("matrix", RAMP, on("l1_ball", along="rows")), C1, "row 1"),
    (one("matrix", RAMP, {**RAMP, "values": ones(6, 1)}), C1, "two different columns"),
    (two(b=dataset("short")), SECOND, "mode 0 of 'a' has 6 rows but mode 0 of 'b' has 5"),
    (two(b=dataset(rank=3)), SECOND, "'a' has rank 2 but 'b' has rank 3"),
    (two(second={"dataset": "bb"}), f"{SECOND}/dataset", "did you mean 'b'"),
    (two(second={"mode": 2}), f"{SECOND}/mode", "no mode 2"),
    (two(second={"dataset": "a"}), SECOND, "twice"),
    (two(b=dataset("ragged")), f"{SECOND}/mode", "varying mode"),
    (two(match="label"), "/couplings/0/match", "mode 0 of 'a' has no labels"),
    (two(dataset("named"), dataset("strangers")), SECOND, 'no label in common; "match": "position"'),
    (two(dataset("named"), dataset("repeated")), SECOND, "'x' is repeated in mode 0 of 'b'"),
    (two(dataset("named"), dataset("overlapping"), match="position"), SECOND, "has 3 rows"),
    (
        two(dataset("matrix", on("simplex")), dataset("matrix", on("l1_ball", radius=0.5))),
        "/datasets/b/constraints/0",
        "mode 0 of 'a' coupled to mode 0 of 'b'",
    ),
    (
        two(dataset("named", NONNEGATIVE), dataset("overlapping", BELOW)),
        "/datasets/b/constraints/0",
        "at least 0 and at most -1",
    ),
    *(
        (two(kind="partial", first={"components": [0, 1]}, second={"components": columns}), place, words)
        for columns, place, words in [
            ([0], f"{SECOND}/components", "names 1 but 'b' has rank 2"),
            ([1, 1], f"{SECOND}/components", "column 1 of Δ is given to two"),
            ([0, 3], "/couplings/0/members", "no member has column 2"),
        ]
    ),
    *(
        (two(kind=kind, second=matrices), SECOND + place, words)
        for kind, matrices, place, words in [
            ("linear", {"left": ones(6, 5)}, "/left", "'left' has 5 columns but the factor of mode 0 of 'b'"),
            ("linear", {"right": ones(3, 2)}, "/right", "'right' has 3 rows"),
            ("linear", {"left": "absent"}, "/left", "missing entries"),
            ("linear", {"left": ones(3, 6), "shared_left": ones(4, 6)}, "/shared_left", "but 'left' has 3"),
            ("linear", {"shared_right": ones(2, 3)}, "/shared_right", "has 3 columns"),
            ("linear", {"left": ones(3, 6)}, "", "Δ has 6 rows but mode 0 of 'b' implies 3"),
            ("linear", {"shared_right": ones(3, 2)}, "", "Δ has 2 columns but mode 0 of 'b' implies 3"),
            ("general", {"transform": ones(12, 6)}, "/transform", "(6 × 2) has 12 elements"),
            ("general", {"shared_transform": ones(12, 5)}, "", "Δ has 12 elements"),
        ]
    ),
]
ACCEPTED = [
    one(rank=9),
    one("ragged", rank=3),
    one("cube", model="parafac2", rank=6),
    one("ragged", loss=KL),
    one("ragged", on("simplex", 0, along="rows"), cross_product="free"),
    one("sparse", **step("standardize", 0)),
    one("sparse adjacency", preprocess=[{"type": "log", "offset": 2}]),
    one("vast", loss=KL),
    one("binary", loss=BERNOULLI),
    one("ragged", on("smooth", strength=1), on("unimodal"), **step("standardize", 1)),
    one("counts", loss=KL, **step("log1p")),
    one("huge"),
    one("huge", normalize=False, **step("scale", 0)),
    one(
        "matrix",
        on("quadratic", strength=1, matrix="sparse"),
        on("quadratic", strength=1, matrix="sparse fourth"),
    ),
    one("matrix", on("quadratic", strength=1, matrix=ones(6, 6))),
    one("matrix", on("simplex", total=3), on("simplex", along="rows"), on("box", upper=0.5)),
    one("matrix", on("orthonormal"), NONNEGATIVE, on("l2_sphere")),
    two(second={"dataset": "a", "mode": 1}, a=dataset("sparse")),
    two(dataset("named", on("simplex")), dataset("overlapping", on("simplex", total=2))),
    two(dataset("named"), dataset("strangers"), match="position"),
    two(b=dataset("ragged"), second={"mode": 1}),
    two(b=dataset(rank=1), kind="partial", first={"components": [1, 0]}, second={"components": [0]}),
    two(b=dataset("short"), kind="linear", first={"left": ones(5, 6)}),
    two(b=dataset("short"), kind="general", second={"shared_transform": ones(10, 12)}),
]


@pytest.mark.parametrize(("document", "place", "words"), REFUSED, ids=[words for *_, words in REFUSED])
def test_a_misfit_is_refused_with_its_place_and_cause(document, place, words):
    with pytest.raises(SpecError) as refusal:
        check(Spec.parse(document), DESCRIPTIONS, Matrices(TENSORS.__getitem__))
    (fault,) = refusal.value.faults
    assert fault.pointer == place and words in fault.detail


@pytest.mark.parametrize("document", ACCEPTED)
def test_a_sound_spec_is_accepted(document):
    assert check(Spec.parse(document), DESCRIPTIONS, Matrices(TENSORS.__getitem__)) is None


def test_independent_faults_are_listed_together():
    with pytest.raises(SpecError) as refusal:
        check(
            Spec.parse(two(dataset("signed", loss=KL), dataset("short"))),
            DESCRIPTIONS,
            Matrices(TENSORS.__getitem__),
        )
    assert [fault.pointer for fault in refusal.value.faults] == [f"{A}/loss", SECOND]


def test_data_that_is_left_out_is_found_by_the_datasets_name():
    spec = Spec.parse({"datasets": {"cube": {"model": "matrix", "rank": 1}}})
    with pytest.raises(SpecError, match="'cube' has 3"):
        check(spec, DESCRIPTIONS, Matrices(TENSORS.__getitem__))


SMOOTH = on("smooth", 1, strength=1)


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (one("cube", SMOOTH), "escape the penalty ('smooth') on mode 1 of 'a'"),
        (one("cube", SMOOTH, on("l2_ball", 0), on("nonnegative", 2)), "while mode 2"),
        (one("cube", SMOOTH, on("l2_ball", 0), on("box", 2, lower=0, upper=1)), None),
        (one("cube", SMOOTH, on("ridge", 0, 2, strength=1)), None),
        (one("cube", SMOOTH, on("simplex", 1)), None),
        (one("cube", on("smooth", strength=0)), None),
        (two(dataset("matrix", SMOOTH)), "escape"),
        (two(dataset("matrix", SMOOTH), dataset("matrix", on("l2_ball"))), None),
        (one("cube", on("unimodal"), on("l0", strength=1)), "non-convex constraint ('unimodal', 'l0')"),
        (one(rank=5), "above the size of mode 1 of 'a' (4 rows)"),
        (one("matrix", on("nonnegative", 0, 1), **step("center", 0)), "centring"),
        (one("signed", on("nonnegative", 0, 1)), None),
        (two(kind="partial", first={"components": [0, 1]}, second={"components": [2, 3]}), "no effect"),
    ],
)
def test_advice(document, words):
    warnings = advise(Spec.parse(document), DESCRIPTIONS)
    assert [words in warning for warning in warnings] == [True] if words else warnings == []


def test_memory_follows_what_is_stored():
    def estimate(changes, **fields):
        large = DESCRIPTIONS["matrix"].model_copy(update={"shape": [10**5, 10**4], **changes})
        return estimate_memory(Spec.parse(one(**fields)), {"matrix": large})

    assert 8e9 < estimate({}) < 8.1e9 < estimate({"missing": 1}) < estimate({}, loss=KL)
    assert 4e7 < estimate({"nonzeros": 10**6}) < 1e8


def test_checking_needs_no_compiler():
    program = "import sys, solver.analysis, solver.checks; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_a_matrix_is_judged_once_for_all_the_points_of_a_study():
    laplacian = np.eye(3)
    matrices = Matrices({"id": solver.Dense(laplacian)}.__getitem__)
    assert matrices.defect("id") is None and matrices.is_positive_semidefinite("id")
    laplacian[0, 0], laplacian[1, 1] = -1, np.nan
    assert matrices.defect("id") is None and matrices.is_positive_semidefinite("id")
